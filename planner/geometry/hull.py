"""The polyhedra to avoid: for each interval, the convex hull of a box placed at several centres.

These are the paper's Cᵢⱼ, for other agents (Sec. IV-B) and for obstacles (Sec. IV-C) alike.
No hull is ever built. Its centres and half extent give its support function, which is all GJK needs.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.bezier import axis_of, crop, fraction, piece_at
from crazymader.planner.geometry.rows import Rows
from crazymader.planner.model import Floats, Ints

Record = Any  # one element of a structured array; compiled code reads its fields as attributes
Records = NDArray[Any]

HULL = np.dtype(
    [
        ("interval", "i8"),  # one past the spline's last interval stands for the final hover
        ("first", "i8"),  # its centres are centres[first:stop]
        ("stop", "i8"),
        ("half", "f8", 3),
        ("low", "f8", 3),  # bounding box
        ("high", "f8", 3),
        ("normal", "f8", 3),  # of a separating plane, pointing at the drone
        ("offset", "f8"),  # the hull's furthest extent along the normal
        ("kept", "f8", 3),  # the normal that went with the optimiser's last good curve
        ("pull", "f8", 3),  # the way to tilt that normal
    ],
    align=True,
)


def given_hulls(
    obstacles: Sequence[tuple[ArrayLike, Sequence[Floats]]], clearance: float
) -> tuple[Records, Floats]:
    """Hulls and centres from pairs of a half extent and, for each interval, the centres (K, 3)."""
    intervals = max((len(motion) for _, motion in obstacles), default=0)
    groups = [motion[j] for j in range(intervals) for _, motion in obstacles]
    counts = np.array([len(group) for group in groups], np.int64)
    halves = np.array([half for half, _ in obstacles], np.float64).reshape(-1, 3)
    centres = np.concatenate([np.empty((0, 3)), *groups])
    return pack_hulls(counts, halves + clearance, centres), centres


@kernel
def pack_hulls(counts: Ints, halves: Floats, centres: Floats) -> Records:
    """A hull for each interval and obstacle, in that order. `counts` says how many centres each takes."""
    hulls = np.empty(len(counts), HULL)
    stop = 0
    for i in range(len(counts)):
        hull = hulls[i]
        hull.interval, hull.first, hull.stop = i // len(halves), stop, stop + counts[i]
        stop = hull.stop
        for axis in range(3):
            hull.half[axis] = halves[i % len(halves), axis]
            hull.normal[axis] = 0.0
        _bound(hull, centres)
    return hulls


@kernel
def traffic_hulls(
    rows: Rows, t_in: float, dt: float, start: Floats, reach: Floats, clearance: float
) -> tuple[Records, Floats]:
    """The hulls, sorted by interval, that meet `reach` (intervals + 1, 2, 3): where the drone can be.

    The final hover gets a hull for each piece of a row's future, since one hull around a whole curved
    path would forbid much free space.
    """
    intervals = len(reach) - 1
    near = np.empty(len(rows.pieces), np.int64)
    count, pieces = 0, 0
    for row in range(len(rows.pieces)):
        if _may_matter(rows, row, reach[intervals], clearance):
            near[count] = row
            count, pieces = count + 1, pieces + rows.pieces[row]
    hulls = np.empty(count * intervals + pieces + 1, HULL)
    centres = np.empty((4 * pieces * (intervals + 1) + 1, 3))
    made, used = 0, 0
    for interval in range(intervals + 1):
        for i in range(count):
            row, a = near[i], t_in + interval * dt
            a, b = _window(rows, row, a, a + dt if interval < intervals else np.inf)
            if a > b or (interval == intervals and _is_settled(rows, row, t_in + (interval - 1) * dt)):
                continue
            piece = piece_at(rows.times[row], rows.pieces[row], a - rows.slack[row])
            last = piece_at(rows.times[row], rows.pieces[row], b + rows.slack[row])
            while piece <= last:
                hull, until = hulls[made], last if interval < intervals else piece
                hull.interval, hull.first, hull.stop = interval, used, used
                _sweep(hull, centres, rows, row, piece, until, a, b)
                _inflate(hull, start, clearance)
                if _meets(hull, reach[interval]):
                    made, used = made + 1, hull.stop
                piece = until + 1
    return hulls[:made], centres


@inner
def _may_matter(rows: Rows, row: int, box: Floats, clearance: float) -> bool:
    if not 0 < rows.pieces[row] <= rows.bezier.shape[1]:
        return False  # The checker reports it.
    for axis in range(3):
        low, high = np.inf, -np.inf
        for piece in range(rows.pieces[row]):
            for value in axis_of(rows.bezier[row], piece, axis):
                low, high = min(low, value), max(high, value)
        half = _half_at(rows, row, axis, np.inf) + clearance
        if low - half > box[1, axis] or high + half < box[0, axis]:
            return False
    return True


@inner
def _half_at(rows: Rows, row: int, axis: int, t: float) -> float:
    age = min(max(min(t, rows.growth_span[row, 1]) - rows.growth_span[row, 0], 0.0), 1e6)
    return float(rows.half_extent[row, axis] + rows.growth[row, axis] * age)


@inner
def _window(rows: Rows, row: int, a: float, b: float) -> tuple[float, float]:
    """The part of [a, b] in which the row exists."""
    return max(a, rows.span[row, 0] - rows.slack[row]), min(b, rows.span[row, 1] + rows.slack[row])


@inner
def _is_settled(rows: Rows, row: int, t: float) -> bool:
    """Whether the row is there at t and never moves or grows afterwards."""
    end = rows.bezier[row, rows.pieces[row] - 1, 3]
    for axis in range(3):
        if _half_at(rows, row, axis, np.inf) > _half_at(rows, row, axis, t):
            return False
        for piece in range(piece_at(rows.times[row], rows.pieces[row], t), rows.pieces[row]):
            for value in axis_of(rows.bezier[row], piece, axis):
                if value != end[axis]:
                    return False
    return bool(rows.span[row, 0] <= t)


@inner
def _sweep(
    hull: Record, centres: Floats, rows: Rows, row: int, first: int, last: int, a: float, b: float
) -> None:
    """Take as centres the Bezier points of the row's pieces, cropped to what the drone meets in [a, b]."""
    slack, bezier = rows.slack[row], rows.bezier[row]
    for piece in range(first, last + 1):
        start, end = rows.times[row, piece], rows.times[row, piece + 1]
        u, v = fraction(start, end, a - slack), fraction(start, end, b + slack)
        x, y, z = (
            crop(axis_of(bezier, piece, 0), u, v),
            crop(axis_of(bezier, piece, 1), u, v),
            crop(axis_of(bezier, piece, 2), u, v),
        )
        bend = 0.0
        for c in (x, y, z):
            bend += abs(c[0] - 2.0 * c[1] + c[2]) + abs(c[1] - 2.0 * c[2] + c[3])
        for k in range(0, 4, 3 if bend < 1e-10 else 1):
            _append(hull, centres, x[k], y[k], z[k])
    if last < rows.pieces[row] - 1:
        b = min(b, rows.times[row, last + 1] + slack)
    for axis in range(3):
        hull.half[axis] = _half_at(rows, row, axis, b)
    _bound(hull, centres)


@inner
def _append(hull: Record, centres: Floats, x: float, y: float, z: float) -> None:
    i = hull.stop
    if i == hull.first or (
        abs(x - centres[i - 1, 0]) + abs(y - centres[i - 1, 1]) + abs(z - centres[i - 1, 2]) > 1e-10
    ):
        centres[i, 0], centres[i, 1], centres[i, 2] = x, y, z
        hull.stop = i + 1


@inner
def _bound(hull: Record, centres: Floats) -> None:
    for axis in range(3):
        low, high = np.inf, -np.inf
        for i in range(hull.first, hull.stop):
            low, high = min(low, centres[i, axis]), max(high, centres[i, axis])
        hull.low[axis], hull.high[axis] = low - hull.half[axis], high + hull.half[axis]


@inner
def _inflate(hull: Record, start: Floats, clearance: float) -> None:
    """Add the clearance, but never so much that a start just outside the hull ends up inside."""
    gap = -np.inf
    for axis in range(3):
        gap = max(gap, max(hull.low[axis] - start[axis], start[axis] - hull.high[axis]))
    extra = min(clearance, gap) if gap > -1e-8 else clearance
    for axis in range(3):
        hull.half[axis] += extra
        hull.low[axis] -= extra
        hull.high[axis] += extra


@inner
def _meets(hull: Record, box: Floats) -> bool:
    apart = False
    for axis in range(3):
        apart = apart or hull.low[axis] > box[1, axis] or hull.high[axis] < box[0, axis]
    return not apart
