"""What the station says to one drone over any link, as state machines that are given the time."""
