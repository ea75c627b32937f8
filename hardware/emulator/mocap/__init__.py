"""The motion-capture system: what moves, what the cameras make of it, and the server that streams it."""
