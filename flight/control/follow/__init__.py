"""The `follow` step: drones fly given curves on one clock, a window at a time."""
