"""How a sample is drawn and censored."""
