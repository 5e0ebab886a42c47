"""What follows from a distribution and a design, with no data."""
