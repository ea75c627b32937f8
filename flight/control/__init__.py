"""The state machines that fly the drones. Each is given the time, and none waits."""
