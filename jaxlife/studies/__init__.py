"""Monte Carlo studies: running, measuring, ranking and storing."""
