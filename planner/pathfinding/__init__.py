"""Multi-agent path finding: paths in space and time for many drones on one graph."""
