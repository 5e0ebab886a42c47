"""Plots and table formats, from plain arrays and frames."""
