"""From a typed formula to log-space code."""
