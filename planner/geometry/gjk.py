"""Separating planes by the Gilbert-Johnson-Keerthi algorithm, on support functions.

This answers the same question as the paper's linear program (Eq. 7), without listing a hull's vertices.
"""

import numpy as np

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.hull import Record, Records
from crazymader.planner.geometry.vector import Vector, cross, dot, minus, plus, read, times, write
from crazymader.planner.model import Floats

TOUCH = 2e-9  # m: a gap above -TOUCH separates
_ITERATIONS = 40

Simplex = tuple[Vector, Vector, Vector]


@inner
def separate(corners: Floats, hull: Record, centres: Floats, widest: bool) -> tuple[float, Vector]:
    """The gap between the convex hull of `corners` and `hull`, and its unit normal, towards the corners.

    They are separated if the gap exceeds -TOUCH. With `widest` the gap is their distance; without, the
    first plane that separates is returned. The gap is always measured along the normal that is returned.
    """
    gap, normal = _box_gap(corners, hull)
    simplex, size, nearest = (normal, normal, normal), 0, normal
    for _ in range(_ITERATIONS):
        if gap > -TOUCH and not widest:
            break
        distance = np.sqrt(dot(nearest, nearest))
        if distance < 1e-12:
            break
        direction = times(1.0 / distance, nearest)
        vertex = minus(_lowest(corners, direction), support(hull, centres, direction))
        along = dot(vertex, direction)
        if along > gap:
            gap, normal = along, direction
        if size > 0 and distance - along < 1e-7 * distance + 1e-12:
            break
        nearest, simplex, size = _reduce(vertex, simplex, size)
    return gap, normal


@inner
def support(hull: Record, centres: Floats, direction: Vector) -> Vector:
    """The point of the hull that lies furthest in a direction."""
    x, y, z = _lowest(centres[hull.first : hull.stop], times(-1.0, direction))
    return (
        x + np.copysign(hull.half[0], direction[0]),
        y + np.copysign(hull.half[1], direction[1]),
        z + np.copysign(hull.half[2], direction[2]),
    )


@inner
def set_plane(hull: Record, centres: Floats, normal: Vector) -> None:
    """Give the hull the plane with this normal that touches it."""
    write(hull.normal, normal)
    hull.offset = dot(normal, support(hull, centres, normal))


@kernel
def widest_gap(corners: Floats, hulls: Records, index: int, centres: Floats) -> tuple[float, Vector]:
    return separate(corners, hulls[index], centres, True)


@inner
def _lowest(points: Floats, direction: Vector) -> Vector:
    best, least = 0, np.inf
    for i in range(len(points)):
        value = points[i, 0] * direction[0] + points[i, 1] * direction[1] + points[i, 2] * direction[2]
        if value < least:
            best, least = i, value
    return read(points[best])


@inner
def _box_gap(corners: Floats, hull: Record) -> tuple[float, Vector]:
    gap, best, sign = -np.inf, 0, 1.0
    for axis in range(3):
        low, high = np.inf, -np.inf
        for i in range(len(corners)):
            low, high = min(low, corners[i, axis]), max(high, corners[i, axis])
        if low - hull.high[axis] > gap:
            gap, best, sign = low - hull.high[axis], axis, 1.0
        if hull.low[axis] - high > gap:
            gap, best, sign = hull.low[axis] - high, axis, -1.0
    return gap, (sign if best == 0 else 0.0, sign if best == 1 else 0.0, sign if best == 2 else 0.0)


@inner
def _reduce(new: Vector, old: Simplex, size: int) -> tuple[Vector, Simplex, int]:
    """The point nearest the origin of the simplex with a new vertex, and the vertices that span it.

    That point always involves the new vertex, so only its edges and faces are tried.
    """
    if size == 3 and _encloses_origin(new, old[0], old[1], old[2]):
        return (0.0, 0.0, 0.0), old, 3
    nearest, kept, count = new, (new, new, new), 1
    for i in range(size):
        a = old[i]
        edge = minus(a, new)
        t = -dot(new, edge) / dot(edge, edge)
        point = plus(new, t, edge)
        if 0.0 < t <= 1.0 and dot(point, point) < dot(nearest, nearest):
            nearest, kept, count = point, (new, a, a), 2
        for k in range(i):
            b = old[k]
            n = cross(edge, minus(b, new))
            if min(dot(n, cross(new, a)), min(dot(n, cross(a, b)), dot(n, cross(b, new)))) > 0.0:
                point = times(dot(n, new) / dot(n, n), n)
                if dot(point, point) < dot(nearest, nearest):
                    nearest, kept, count = point, (new, a, b), 3
    return nearest, kept, count


@inner
def _encloses_origin(a: Vector, b: Vector, c: Vector, d: Vector) -> bool:
    ab, cd = cross(a, b), cross(c, d)
    p, q, r, s = dot(b, cd), -dot(a, cd), dot(d, ab), -dot(c, ab)
    # A flat tetrahedron has volumes that are all rounding error, with any signs.
    return abs(p + q + r + s) > 1e-14 and (min(min(p, q), min(r, s)) >= 0 or max(max(p, q), max(r, s)) <= 0)
