"""Constants that more than one package uses."""

GRAVITY = 9.81  # m/s²
ROUNDING = 1e-6  # s taken off a period, so that rounding never makes it one tick longer
SHORTEST_PIECE = 0.2  # s; on shorter pieces, rounding to millimetres makes the acceleration jump
