"""What a flight leaves behind: its events, the judgement of its physics, and its result."""
