"""Proof that two trajectories, each with a window for its start, keep their boxes apart for ever.

A cubic piece lies in the hull of its control points. Two pieces that can be flown at the same moment need a
plane between their hulls: along an axis if possible, else from GLPK. Where there is none, the larger piece is
halved, so the verdict is about the curves themselves and not about their hulls.
"""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazymader.flight.record.audit.plane import are_separated
from crazymader.flight.record.curves import Floats

_SIFTINGS, _MANY = 4, 8  # halvings that are done for all pairs of pieces at once, if there are that many
TOLERANCE = 1e-4  # m by which two boxes may overlap and count as touching

# De Casteljau at one half: the seven control points of a cubic's two halves.
_FIRST_HALF = np.array([[8, 0, 0, 0], [4, 4, 0, 0], [2, 4, 2, 0], [1, 3, 3, 1]]) / 8
_HALVES = np.vstack((_FIRST_HALF, _FIRST_HALF[2::-1, ::-1]))


class Meeting(NamedTuple):
    t: float
    offset: Floats  # between the two centres


class Piece(NamedTuple):
    """The drone is at `points[0]` at some time from `begin` to `begin + blur`; likewise for the end."""

    points: Floats  # (4, 3)
    begin: float
    end: float
    blur: float

    def halves(self) -> tuple["Piece", "Piece"]:
        points, middle = _HALVES @ self.points, (self.begin + self.end) / 2
        return Piece(points[:4], self.begin, middle, self.blur), Piece(
            points[3:], middle, self.end, self.blur
        )


class Tube:
    """A curve whose time zero is up to `slack` early or late, with the hover that follows it."""

    def __init__(self, times: Floats, bezier: Floats, slack: float):
        self.points = np.concatenate((bezier, np.broadcast_to(bezier[-1, -1], (1, 4, 3))))
        self.begins = times - slack
        self.ends = np.append(self.begins[1:], math.inf)
        self.blur = 2 * slack
        self.lower, self.upper = self.points.min(axis=1), self.points.max(axis=1)

    def piece(self, number: int) -> Piece:
        return Piece(self.points[number], float(self.begins[number]), float(self.ends[number]), self.blur)


def first_meeting(
    a: Tube, b: Tube, keep_out: Floats, proofs: Counter[str], until: float = math.inf
) -> Meeting | None:
    """An early moment, up to `until`, at which the two may be inside `keep_out` of each other.

    Counts planes in `proofs`.
    """
    reach = keep_out - TOLERANCE / 2
    together = (a.begins[:, None] <= b.ends + b.blur) & (b.begins <= a.ends[:, None] + a.blur)
    apart = ((a.lower[:, None] - b.upper > reach) | (b.lower - a.upper[:, None] > reach)).any(axis=2)
    proofs["axis"] += int((together & apart).sum())
    pairs = _sifted(a, b, np.argwhere(together & ~apart), reach, until, proofs)
    stack = [(a.piece(i), b.piece(j)) for i, j in pairs[::-1]]
    while stack:
        p, q = stack.pop()
        if p.begin > min(q.end + q.blur, until) or q.begin > min(p.end + p.blur, until):
            continue
        p_lower, p_upper, q_lower, q_upper = (
            p.points.min(0),
            p.points.max(0),
            q.points.min(0),
            q.points.max(0),
        )
        if (p_lower - q_upper > reach).any() or (q_lower - p_upper > reach).any():
            proofs["axis"] += 1
            continue
        if are_separated(p.points, q.points, reach):
            proofs["glpk"] += 1
            continue
        p_size, q_size = (p_upper - p_lower).max(), (q_upper - q_lower).max()
        is_inside = (np.maximum(p_upper - q_lower, q_upper - p_lower) < keep_out).all()
        if is_inside or max(p_size, q_size) < TOLERANCE / 4:
            return Meeting(max(p.begin, q.begin), p.points[0] - q.points[0])
        if p_size > q_size:
            stack += [(half, q) for half in reversed(p.halves())]
        else:
            stack += [(p, half) for half in reversed(q.halves())]
    return None


def _sifted(
    a: Tube, b: Tube, pairs: NDArray[np.intp], reach: Floats, until: float, proofs: Counter[str]
) -> NDArray[np.intp]:
    """The pairs of pieces that planes along the axes do not part even when both are halved a few times.

    Drones in formation are always near each other, and would otherwise need thousands of linear programs.
    """
    if len(pairs) < _MANY:
        return pairs
    origin = np.arange(len(pairs))
    p, q = a.points[pairs[:, 0]], b.points[pairs[:, 1]]
    s, t = (np.column_stack((tube.begins[n], tube.ends[n])) for tube, n in zip((a, b), pairs.T, strict=True))
    for _ in range(_SIFTINGS):
        (p, s), (q, t) = _halved(p, s, (0, 0, 1, 1)), _halved(q, t, (0, 1, 0, 1))
        together = (s[:, 0] <= np.minimum(t[:, 1] + b.blur, until)) & (
            t[:, 0] <= np.minimum(s[:, 1] + a.blur, until)
        )
        apart = ((p.min(axis=1) - q.max(axis=1) > reach) | (q.min(axis=1) - p.max(axis=1) > reach)).any(
            axis=1
        )
        proofs["axis"] += int((together & apart).sum())
        p, q, s, t, origin = (each[together & ~apart] for each in (p, q, s, t, np.tile(origin, 4)))
    return pairs[np.unique(origin)]


def _halved(points: Floats, spans: Floats, order: tuple[int, ...]) -> tuple[Floats, Floats]:
    """The first (0) or second (1) halves of all pieces, once for each item of `order`."""
    both, middles = _HALVES @ points, spans.mean(axis=1)  # a hover's first half lasts for ever
    halves = both[:, :4], both[:, 3:]
    times = np.column_stack((spans[:, 0], middles)), np.column_stack((middles, spans[:, 1]))
    return np.concatenate([halves[n] for n in order]), np.concatenate([times[n] for n in order])
