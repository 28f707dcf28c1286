"""Hexagonal cells with candidate sites and test points."""
