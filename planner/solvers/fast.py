"""The fast solver: Octopus Search over GJK, then the best planes and the best curve in turn."""

import numpy as np

from planner.geometry.gjk import TOUCH, separate, set_plane
from planner.geometry.hull import Record, Records
from planner.geometry.vector import length, minus, plus, read, times, write
from planner.jit import inner, kernel
from planner.model import MAX_INTERVALS, Floats, Ints
from planner.solvers.octopus import SEARCH, accept, begin, propose, propose_stop
from planner.solvers.problem import CORNERS, POINTS, combine, copy_curve, enclose
from planner.solvers.qp import QP, restart, solve

_GUESS = 125  # expansions for each complete path that may be optimised
_STOPS = 16  # incomplete paths to try when no complete one was found
_ROUNDS = 8  # of planes and curve, for one guess
_PROGRESS = 0.99  # a round must cut the cost to this share, or it is the last
_PROMISING = 2.0  # a guess is dropped once its cost stays above this multiple of the best

_WORK = np.dtype(
    [
        ("guide", "f8", (POINTS, 3)),  # the last curve known to be clear
        ("corners", "f8", (CORNERS, 3)),
        ("watching", "i8"),
        ("starts", "i8", MAX_INTERVALS + 2),  # interval j has hulls[starts[j]:starts[j + 1]]
        ("suspect", "i8", MAX_INTERVALS + 1),  # the hull that last blocked each interval
    ],
    align=True,
)


@kernel
def solve_fast(
    problems: Records, hulls: Records, centres: Floats, expansions: int, enough: float, best: Floats
) -> float:
    """Write the best control points found to `best`, and return their cost; infinity if none was found.

    It stops looking once the cost is within `enough` of the cost without obstacles.
    """
    searches, qps, works = np.empty(1, SEARCH), np.empty(1, QP), np.empty(1, _WORK)
    problem, search, qp, work = problems[0], searches[0], qps[0], works[0]
    watched = np.empty(len(hulls), np.int64)
    _index(work, hulls, problem.n)
    restart(qp, problem)
    if not solve(qp, problem, hulls, watched[:0], np.inf):
        return np.inf
    unhindered, lowest, guesses = float(qp.cost), np.inf, 0
    if _is_clear(work, problem, qp.q, 0, problem.n, hulls, centres):
        copy_curve(qp.q, problem.n, best)
        return unhindered
    begin(search, problem)
    for tested in range(expansions + _STOPS):
        searching = tested < expansions and search.stops == 0 and propose(search, problem)
        if not searching and (lowest < np.inf or search.stops == _STOPS or not propose_stop(search, problem)):
            break
        if not _is_clear(work, problem, search.path, search.first, search.last, hulls, centres):
            continue
        if searching and not accept(search, problem):
            continue
        copy_curve(search.path, problem.n, work.guide)
        cost, guesses = _optimise(work, qp, problem, hulls, centres, watched, lowest), guesses + 1
        if cost < lowest:
            lowest = cost
            copy_curve(work.guide, problem.n, best)
        if lowest < _PROGRESS**-2 * unhindered + enough or (
            guesses * _GUESS >= expansions and lowest < np.inf
        ):
            break
    return lowest


@kernel
def choose_planes(problems: Records, q: Floats, hulls: Records, centres: Floats) -> None:
    """Give each hull the normal that best separates it from the curve, for the checker to verify."""
    corners = np.empty((CORNERS, 3))
    for i in range(len(hulls)):
        count = enclose(problems[0], q, hulls[i].interval, corners)
        write(hulls[i].normal, separate(corners[:count], hulls[i], centres, False)[1])


@inner
def _optimise(
    work: Record, qp: Record, problem: Record, hulls: Records, centres: Floats, watched: Ints, rival: float
) -> float:
    """Improve work.guide, and return its cost. Planes always touch their hulls, so every curve is clear."""
    cost, tilt = np.inf, 1.0
    work.watching = 0
    for done in range(_ROUNDS):
        for i in range(work.watching):
            hull = hulls[watched[i]]
            normal = plus(read(hull.kept), tilt, read(hull.pull))
            set_plane(hull, centres, times(1.0 / length(normal), normal))
        if not _best_curve(work, qp, problem, hulls, centres, watched, cost):
            tilt *= 0.3
            if done == 0 or tilt < 0.05:
                break
            continue
        previous, cost = cost, qp.cost
        copy_curve(qp.q, problem.n, work.guide)
        if cost > _PROGRESS * previous or cost > rival * (1.0 + _PROMISING / (done + 0.5) ** 2):
            break
        for i in range(work.watching):
            _best_plane(work, qp, problem, hulls[watched[i]], watched[i], centres)
    return cost


@inner
def _best_curve(
    work: Record, qp: Record, problem: Record, hulls: Records, centres: Floats, watched: Ints, cutoff: float
) -> bool:
    """Solve the QP. A hull gets a plane, between it and the guide, only once a solution runs into it."""
    restart(qp, problem)
    while solve(qp, problem, hulls, watched[: work.watching], cutoff):
        known = work.watching
        for j in range(problem.n + 1):
            fresh = work.watching
            corners = work.corners[: enclose(problem, qp.q, j, work.corners)]
            for index in range(work.starts[j], work.starts[j + 1]):
                hit = separate(corners, hulls[index], centres, False)[0] <= -TOUCH
                if hit and not _contains(watched[:known], index):
                    watched[work.watching] = index
                    work.watching += 1
            enclose(problem, work.guide, j, work.corners)
            for i in range(fresh, work.watching):
                hull = hulls[watched[i]]
                set_plane(hull, centres, separate(corners, hull, centres, True)[1])
                write(hull.kept, read(hull.normal))
                write(hull.pull, (0.0, 0.0, 0.0))
        if work.watching == known:
            return True
    return False


@inner
def _best_plane(work: Record, qp: Record, problem: Record, hull: Record, index: int, centres: Floats) -> None:
    """Choose the hull's next plane: the one with the widest gap to the curve.

    Where the two touch, that plane is the old one and alternation would stall. Then the multipliers say
    where the curve presses on the plane, and tilting it about the hull lets that point give way.
    """
    j = hull.interval
    corners = work.corners[: enclose(problem, qp.q, j, work.corners)]
    gap, normal = separate(corners, hull, centres, True)
    write(hull.kept, normal if gap > 1e-4 else read(hull.normal))
    write(hull.pull, (0.0, 0.0, 0.0))
    size = length(minus(read(corners[0]), read(corners[len(corners) - 1])))
    total, pressed = 0.0, (0.0, 0.0, 0.0)
    for i in range(qp.active):
        if qp.source[i] // CORNERS == index:
            corner = combine(problem.enclosure[j, qp.source[i] % CORNERS], qp.q, j)
            total, pressed = total + qp.force[i], plus(pressed, qp.force[i], corner)
    if gap <= 1e-4 and total > 0.0 and size > 1e-3:
        write(corners[0], times(1.0 / total, pressed))
        distance, away = separate(corners[:1], hull, centres, True)
        write(hull.pull, times(max(distance, 0.0) / size, away))


@inner
def _is_clear(
    work: Record, problem: Record, q: Floats, first: int, last: int, hulls: Records, centres: Floats
) -> bool:
    for j in range(last, first - 1, -1):
        start, count = work.starts[j], work.starts[j + 1] - work.starts[j]
        corners = work.corners[: enclose(problem, q, j, work.corners) if count else 0]
        index = work.suspect[j]
        for _ in range(count):
            if separate(corners, hulls[index], centres, False)[0] <= -TOUCH:
                work.suspect[j] = index
                return False
            index = index + 1 if index + 1 < start + count else start
    return True


@inner
def _index(work: Record, hulls: Records, n: int) -> None:
    index = 0
    for j in range(n + 1):
        work.starts[j] = work.suspect[j] = index
        while index < len(hulls) and hulls[index].interval == j:
            index += 1
    work.starts[n + 1] = index


@inner
def _contains(values: Ints, wanted: int) -> bool:
    found = False
    for i in range(len(values)):
        found |= values[i] == wanted
    return found
