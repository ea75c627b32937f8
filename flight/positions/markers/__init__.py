"""Finds drones among unlabelled markers: one marker a drone, or one pattern on many."""
