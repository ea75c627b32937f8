"""Moving obstacles: those whose motion is known, and those that are tracked and predicted."""
