"""Everything on a drone that runs at 25 Hz or more, compiled: one call steps the whole swarm by 10 ms."""
