"""An objective or a set of equations for each method."""
