"""A spatial hash of a frame's markers, so that finding those near a drone costs the same in any swarm."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.vector import Vector, length, minus, read
from crazymader.planner.model import Floats, Ints

_CELL = 0.4  # m along x and y
_FARTHEST = 1e6  # m; a marker beyond it, or one that is not finite, is left out


class Cloud(NamedTuple):
    points: Floats  # (markers, 3)
    taken: NDArray[np.bool_]  # it is a drone's, or left out
    first: Ints  # each bucket's first marker, or -1
    next: Ints  # the marker after this one in its bucket, or -1


@kernel
def hashed(points: Floats) -> Cloud:
    count = len(points)
    cloud = Cloud(points, np.zeros(count, np.bool_), np.full(2 * count + 1, -1), np.full(count, -1))
    for marker in range(count):
        if length(read(points[marker])) < _FARTHEST:
            bucket = _bucket(cloud, _cell(points[marker, 0]), _cell(points[marker, 1]))
            cloud.next[marker], cloud.first[bucket] = cloud.first[bucket], marker
        else:
            cloud.taken[marker] = True
    return cloud


@inner
def free_markers(cloud: Cloud, centre: Vector, radius: float, found: Ints) -> int:
    """Fills `found` with markers within `radius` that are not taken, and says how many."""
    count = 0
    for column in range(_cell(centre[0] - radius), _cell(centre[0] + radius) + 1):
        for row in range(_cell(centre[1] - radius), _cell(centre[1] + radius) + 1):
            marker = cloud.first[_bucket(cloud, column, row)]
            while marker >= 0 and count < len(found):
                point = read(cloud.points[marker])
                here = _cell(point[0]) == column and _cell(point[1]) == row  # cells share buckets
                if here and not cloud.taken[marker] and length(minus(point, centre)) <= radius:
                    found[count] = marker
                    count += 1
                marker = cloud.next[marker]
    return count


@inner
def _cell(coordinate: float) -> int:
    return math.floor(coordinate / _CELL)


@inner
def _bucket(cloud: Cloud, column: int, row: int) -> int:
    return (column * 73856093 ^ row * 19349663) % len(cloud.first)
