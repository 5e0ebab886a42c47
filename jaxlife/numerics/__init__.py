"""Log-space arithmetic, quadrature, root finding and special functions."""
