"""Observed data, sampling designs and file reading."""
