"""Benchmarks of marker tracking: `python -m tools.tracking --help`."""
