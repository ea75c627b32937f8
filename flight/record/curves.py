"""Piecewise cubic Bézier curves as the log holds them. The audit must not borrow the planner's code."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]


def sample(times: Floats, bezier: Floats, at: Floats) -> tuple[Floats, Floats]:
    """Positions (S, 3) and speeds (S,) of a curve that holds its end points outside `times`."""
    piece = np.clip(np.searchsorted(times, at, side="right") - 1, 0, len(bezier) - 1)
    duration = np.maximum(times[piece + 1] - times[piece], 1e-9)
    u = np.clip((at - times[piece]) / duration, 0.0, 1.0)[:, None, None]
    points = bezier[piece]
    for _ in range(2):
        points = (1 - u) * points[:, :-1] + u * points[:, 1:]
    tangent = points[:, 1] - points[:, 0]
    moving = (at >= times[0]) & (at <= times[-1])
    return points[:, 0] + u[:, 0] * tangent, 3 * np.linalg.norm(tangent, axis=1) / duration * moving
