"""Families of distributions, and the generators that build new ones."""
