"""Draws from posteriors, and what they say. The search supplies the modes and trails, and decides the status."""
