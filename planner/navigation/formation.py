"""Level shapes to fly, and who takes which place."""

import math

import numpy as np
from numpy.typing import ArrayLike

from crazymader.planner.model import Floats, Ints, point


def circle(count: int, centre: ArrayLike, radius: float) -> Floats:
    """Evenly spaced points, the first on the +x side."""
    angles = np.linspace(0.0, 2 * math.pi, count, endpoint=False)
    return _place(centre, radius * np.cos(angles), radius * np.sin(angles))


def grid(count: int, centre: ArrayLike, spacing: float) -> Floats:
    """Rows along x, as nearly square as `count` allows. The last row may be short."""
    columns = max(math.ceil(math.sqrt(count)), 1)
    row, column = np.divmod(np.arange(count), columns)
    rows = math.ceil(count / columns)
    return _place(centre, spacing * (column - (columns - 1) / 2), spacing * (row - (rows - 1) / 2))


def line(count: int, centre: ArrayLike, spacing: float) -> Floats:
    """Points along x."""
    return _place(centre, spacing * (np.arange(count) - (count - 1) / 2), np.zeros(count))


def assign(positions: ArrayLike, points: ArrayLike) -> Ints:
    """For each position, the index of its point. Spare points stay empty.

    It minimises the sum of squared distances, so that straight flights in step would never meet.
    """
    from scipy.optimize import linear_sum_assignment  # slow to import, and most flights never need it

    starts, places = (np.asarray(each, float).reshape(-1, 3) for each in (positions, points))
    if len(places) < len(starts):
        raise ValueError(f"A formation of {len(places)} points cannot hold {len(starts)} drones. Add points.")
    if not (np.isfinite(starts).all() and np.isfinite(places).all()):
        raise ValueError("A formation's point or a drone's position is not finite. Give positions in metres.")
    chosen: Ints = linear_sum_assignment(((starts[:, None] - places) ** 2).sum(axis=2))[1]
    return chosen


def _place(centre: ArrayLike, x: ArrayLike, y: ArrayLike) -> Floats:
    points: Floats = point("centre", centre) + np.column_stack((x, y, np.zeros(np.shape(x))))
    return points
