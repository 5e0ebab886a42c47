"""`draft`: from one family to the sources of a paper on it."""
