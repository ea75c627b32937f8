"""Curves, hulls and the planes that separate them."""
