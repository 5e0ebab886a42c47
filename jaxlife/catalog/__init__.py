"""The built-in families and generators: formulas, and nothing else."""
