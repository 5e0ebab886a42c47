"""Observed lifetimes, and the padded samples that the device takes."""
