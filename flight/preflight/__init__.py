"""The checks that every drone must pass before it is armed."""
