"""Exit statuses."""

DONE = 0
INCOMPLETE = 1
REFUSED = 2
