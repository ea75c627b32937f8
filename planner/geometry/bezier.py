"""Compiled arithmetic on piecewise cubic Bezier curves. One axis of a piece is a tuple of four numbers."""

import numpy as np

from crazymader.jit import brief, inner, kernel
from crazymader.planner.model import Floats, Ints

Cubic = tuple[float, float, float, float]


@inner
def axis_of(bezier: Floats, piece: int, axis: int) -> Cubic:
    return bezier[piece, 0, axis], bezier[piece, 1, axis], bezier[piece, 2, axis], bezier[piece, 3, axis]


@inner
def blossom(c: Cubic, u: float, v: float, w: float) -> float:
    """De Casteljau's scheme with a parameter for each level. blossom(c, u, u, u) is the value at u."""
    first, second, third = c[0] + u * (c[1] - c[0]), c[1] + u * (c[2] - c[1]), c[2] + u * (c[3] - c[2])
    left, right = first + v * (second - first), second + v * (third - second)
    return left + w * (right - left)


@inner
def crop(c: Cubic, a: float, b: float) -> Cubic:
    """The control points of the part from a to b."""
    return blossom(c, a, a, a), blossom(c, a, a, b), blossom(c, a, b, b), blossom(c, b, b, b)


@inner
def extremes(c: Cubic) -> tuple[float, float]:
    """The least and greatest value over [0, 1], exactly."""
    low, high = min(c[0], c[3]), max(c[0], c[3])
    if low <= c[1] <= high and low <= c[2] <= high:
        return low, high
    square, linear, constant = c[3] - c[0] + 3.0 * (c[1] - c[2]), c[0] - 2.0 * c[1] + c[2], c[1] - c[0]
    root = np.sqrt(max(linear * linear - square * constant, 0.0))
    stable = -linear - root if linear > 0.0 else root - linear
    for u in (stable / square, constant / stable):
        if 0.0 < u < 1.0:
            value = blossom(c, u, u, u)
            low, high = min(low, value), max(high, value)
    return low, high


@inner
def fraction(start: float, end: float, t: float) -> float:
    """How far t is from start to end, held within [0, 1]."""
    if t >= end:
        return 1.0
    return 0.0 if t <= start else (t - start) / (end - start)


@inner
def piece_at(times: Floats, pieces: int, t: float) -> int:
    """The piece that plays at t: the first before the start, the last after the end."""
    low, high = 0, pieces - 1
    while low < high:
        middle = (low + high + 1) >> 1
        if times[middle] <= t:
            low = middle
        else:
            high = middle - 1
    return low


@kernel
def states_at(times: Floats, bezier: Floats, instants: Floats, out: Floats) -> None:
    """Write position, velocity and acceleration at each instant to `out` (3, T, 3)."""
    for i in range(len(instants)):
        t = instants[i]
        piece = piece_at(times, len(bezier), t)
        u = fraction(times[piece], times[piece + 1], t)
        rate = 1.0 / (times[piece + 1] - times[piece]) if times[0] <= t < times[-1] else 0.0
        for axis in range(3):
            c = axis_of(bezier, piece, axis)
            bend = (1.0 - u) * (c[0] - 2.0 * c[1] + c[2]) + u * (c[1] - 2.0 * c[2] + c[3])
            out[0, i, axis] = c[3] if u == 1.0 else blossom(c, u, u, u)
            out[1, i, axis] = 3.0 * rate * (blossom(c, u, u, 1.0) - blossom(c, u, u, 0.0))
            out[2, i, axis] = 6.0 * rate * rate * bend


@kernel
def rows_at(times: Floats, bezier: Floats, pieces: Ints, t: float, out: Floats) -> None:
    """Write each packed row's position at t to `out` (M, 3). A row without pieces gives NaN."""
    for row in range(len(pieces)):
        count = min(pieces[row], bezier.shape[1])
        piece = piece_at(times[row], count, t)
        u = fraction(times[row, piece], times[row, piece + 1], t)
        for axis in range(3):
            out[row, axis] = blossom(axis_of(bezier[row], piece, axis), u, u, u) if count > 0 else np.nan


@brief
def state_at(times: Floats, bezier: Floats, t: float) -> tuple[Floats, Floats, Floats]:
    out = np.empty((3, 1, 3))
    states_at(times, bezier, np.full(1, t), out)
    return out[0, 0], out[1, 0], out[2, 0]


@brief
def corners(bezier: Floats) -> tuple[Floats, Floats]:
    """The least and the greatest of the control points on each axis."""
    lower, upper = np.full(3, np.inf), np.full(3, -np.inf)
    for piece in range(len(bezier)):
        for axis in range(3):
            points = axis_of(bezier, piece, axis)
            lower[axis], upper[axis] = min(lower[axis], min(points)), max(upper[axis], max(points))
    return lower, upper
