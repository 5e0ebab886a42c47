"""Models, families, generators, and a distribution's properties."""
