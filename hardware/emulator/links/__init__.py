"""The ways to a drone: a Crazyradio with the radio chip at its other end, and UDP."""
