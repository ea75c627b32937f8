"""The fast optimisation: the best planes for the curve and the best curve for the planes, in turn."""

from typing import NamedTuple

import numpy as np

from crazymader.jit import inner
from crazymader.planner.geometry.gjk import TOUCH, separate, set_plane
from crazymader.planner.geometry.hull import Record, Records
from crazymader.planner.geometry.vector import length, minus, plus, read, times, write
from crazymader.planner.model import MAX_INTERVALS, Floats, Ints
from crazymader.planner.solvers.problem import CORNERS, POINTS, combine, copy_curve, enclose
from crazymader.planner.solvers.qp import restart, solve

_ROUNDS = 8
_PROGRESS = 0.99  # a round must cut the cost to this share, or it is the last
_CATCH_UP = 1.0  # how far, as a share, a curve may be behind the best one; less with each round
_CONTACT = 1e-4  # m

WORK = np.dtype(
    [
        ("guide", "f8", (POINTS, 3)),  # the curve that planes are fitted to
        ("corners", "f8", (CORNERS, 3)),
        ("exits", "f8", (6, 3)),  # free points to aim the search at
        ("watching", "i8"),
        ("starts", "i8", MAX_INTERVALS + 2),  # interval j has hulls[starts[j]:starts[j + 1]]
        ("suspect", "i8", MAX_INTERVALS + 1),  # the hull that last blocked each interval
    ],
    align=True,
)


class Constraints(NamedTuple):
    hulls: Records
    cores: Records  # the hulls, slightly shrunk: a guide that grazes a hull is still clear of its core
    centres: Floats
    watched: Ints  # the first work.watching entries are the hulls that have a plane in the QP


@inner
def optimise(work: Record, qp: Record, problem: Record, scene: Constraints, rival: float) -> float:
    """Replace work.guide by a better, clear curve and return its cost, or infinity if there is none.

    It gives up early on a curve that stays well behind the cost `rival`.
    """
    cost, tilt = np.inf, 1.0
    work.watching = 0
    for done in range(_ROUNDS):
        for i in range(work.watching):
            hull = scene.hulls[scene.watched[i]]
            normal = plus(read(hull.kept), tilt, read(hull.pull))
            set_plane(hull, scene.centres, times(1.0 / length(normal), normal))
        hopeful = rival * (1.0 + _CATCH_UP / (done + 0.4) ** 2)
        if not _best_curve(work, qp, problem, scene, cost if done else hopeful):
            tilt *= 0.3
            if done == 0 or tilt < 0.05:
                break
            continue
        previous, cost = cost, qp.cost
        copy_curve(qp.q, problem.n, work.guide)
        if cost > min(_PROGRESS * previous, hopeful):
            break
        for i in range(work.watching):
            _best_plane(work, qp, problem, scene.hulls[scene.watched[i]], scene.watched[i], scene.centres)
    return cost


@inner
def _best_curve(work: Record, qp: Record, problem: Record, scene: Constraints, cutoff: float) -> bool:
    """Solve the QP. A hull gets a plane, between it and the guide, only once a solution runs into it."""
    hulls, cores, centres, watched = scene
    restart(qp, problem)
    while solve(qp, problem, hulls, watched[: work.watching], cutoff):
        known = work.watching
        qp.effort += 2 + len(hulls) // 16
        for j in range(problem.n + 1):
            fresh = work.watching
            corners = work.corners[: enclose(problem, qp.q, j, work.corners)]
            for index in range(work.starts[j], work.starts[j + 1]):
                if not _contains(watched[:known], index) and _meets(corners, hulls[index], centres):
                    watched[work.watching] = index
                    work.watching += 1
            enclose(problem, work.guide, j, work.corners)
            for index in watched[fresh : work.watching]:
                _first_plane(corners, hulls[index], cores[index], centres)
        if work.watching == known:
            return True
    return False


@inner
def is_blocked(work: Record, corners: Floats, j: int, hulls: Records, centres: Floats) -> bool:
    start, stop, index = work.starts[j], work.starts[j + 1], work.suspect[j]
    for _ in range(start, stop):
        if _meets(corners, hulls[index], centres):
            work.suspect[j] = index
            return True
        index = index + 1 if index + 1 < stop else start
    return False


@inner
def _meets(corners: Floats, hull: Record, centres: Floats) -> bool:
    return separate(corners, hull, centres, False)[0] <= -TOUCH


@inner
def _first_plane(corners: Floats, hull: Record, core: Record, centres: Floats) -> None:
    gap, normal = separate(corners, hull, centres, True)
    if gap <= -TOUCH:
        normal = separate(corners, core, centres, True)[1]
    set_plane(hull, centres, normal)
    write(hull.kept, normal)
    write(hull.pull, (0.0, 0.0, 0.0))


@inner
def _best_plane(work: Record, qp: Record, problem: Record, hull: Record, index: int, centres: Floats) -> None:
    """Choose the hull's next plane: the one with the widest gap to the curve.

    Where the two touch, that plane is the old one and alternation would stall. Then the multipliers say
    where the curve presses on the plane, and tilting it about the hull lets that point give way.
    """
    j = hull.interval
    corners = work.corners[: enclose(problem, qp.q, j, work.corners)]
    gap, normal = separate(corners, hull, centres, True)
    write(hull.kept, normal if gap > _CONTACT else read(hull.normal))
    write(hull.pull, (0.0, 0.0, 0.0))
    size = length(minus(read(corners[0]), read(corners[len(corners) - 1])))
    total, pressed = 0.0, (0.0, 0.0, 0.0)
    for i in range(qp.active):
        if qp.source[i] // CORNERS == index:
            corner = combine(problem.enclosure[j, qp.source[i] % CORNERS], qp.q, j)
            total, pressed = total + qp.force[i], plus(pressed, qp.force[i], corner)
    if gap <= _CONTACT < size and total > 0.0:
        write(corners[0], times(1.0 / total, pressed))
        distance, away = separate(corners[:1], hull, centres, True)
        write(hull.pull, times(max(distance, 0.0) / size, away))
    qp.effort += 2


@inner
def _contains(values: Ints, wanted: int) -> bool:
    found = False
    for i in range(len(values)):
        found |= values[i] == wanted
    return found
