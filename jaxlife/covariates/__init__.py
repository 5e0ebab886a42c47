"""Formulas, the columns that they make, and the coordinates in which a regression is fitted."""
