"""One replanning problem, and the two ways to solve it."""
