"""Estimate lifetime distributions, and compare estimators by Monte Carlo, with JAX."""
