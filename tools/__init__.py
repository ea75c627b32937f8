"""Benchmarks and fault campaigns."""
