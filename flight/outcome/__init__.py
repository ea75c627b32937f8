"""What a flight leaves behind: the judgement of its physics, and its result."""
