"""Preflight and in-flight supervision."""
