"""Scenarios for the navigation benchmarks, and their judgement from the emulator's truth."""
