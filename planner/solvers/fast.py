"""The fast solver: Octopus Search over GJK, with each path that it finds optimised by alternation."""

import numpy as np

from planner.geometry.gjk import separate
from planner.geometry.hull import HULL, Record, Records
from planner.geometry.vector import write
from planner.jit import inner, kernel
from planner.model import Floats
from planner.solvers.alternation import WORK, Scene, meets, optimise
from planner.solvers.octopus import SEARCH, accept, begin, propose, propose_stop
from planner.solvers.problem import CORNERS, VELOCITY, combine, copy_curve, enclose
from planner.solvers.qp import QP, restart, solve

_STOPS = 12  # incomplete paths to try when no complete one led anywhere
_NEAR_OPTIMAL = 1.03
_GRAZE = 0.08  # of the longest step: how deep a path of the search may cut into a hull


@kernel
def solve_fast(
    problems: Records, hulls: Records, centres: Floats, effort: int, enough: float, best: Floats
) -> float:
    """Write the best control points found to `best`, and return their cost; infinity if none was found.

    It stops within `enough` of a lower bound on the cost, or when the `effort` is spent. A node of the
    search is one unit of effort, and the optimiser's steps count by what they cost beside that.
    """
    scene = Scene(hulls, np.empty(len(hulls), HULL), centres, np.empty(len(hulls), np.int64))
    # The arrays go in whole: Numba frees an array as soon as only a record of it is in use.
    memory = np.empty(1, SEARCH), np.empty(1, QP), np.empty(1, WORK)
    return _solve(problems[0], scene, memory, effort, enough, best)


@inner
def _solve(
    problem: Record,
    scene: Scene,
    memory: tuple[Records, Records, Records],
    effort: int,
    enough: float,
    best: Floats,
) -> float:
    search, qp, work = memory[0][0], memory[1][0], memory[2][0]
    qp.effort = 0
    restart(qp, problem)
    if not solve(qp, problem, scene.hulls, scene.watched[:0], np.inf):
        return np.inf
    _index(work, scene.hulls, problem.n)
    if _is_clear(work, problem, qp.q, 0, problem.n, scene.hulls, scene.centres):
        copy_curve(qp.q, problem.n, best)
        return float(qp.cost)
    lowest, bound = np.inf, max(qp.cost, problem.weight * _goal_depth(work, problem, scene) ** 2)
    _shrink(problem, scene)
    begin(search, problem)
    while lowest > _NEAR_OPTIMAL * bound + enough and _next_guess(
        search, work, qp, problem, scene, effort, lowest
    ):
        copy_curve(search.path, problem.n, work.guide)
        cost = optimise(work, qp, problem, scene, lowest)
        if cost < lowest:
            lowest = cost
            copy_curve(work.guide, problem.n, best)
            # The search is coarse, so a path may end most of a step further off than its optimum does.
            search.bound = 3.0 * cost + 0.5 * problem.weight * problem.high[VELOCITY, 0] ** 2
    return lowest


@inner
def _next_guess(
    search: Record, work: Record, qp: Record, problem: Record, scene: Scene, effort: int, lowest: float
) -> bool:
    """Search on until search.path is a complete path, or, as a last resort, one that stops early."""
    while search.stops == 0 and qp.effort < effort and propose(search, problem):
        qp.effort += 1
        if _is_clear(work, problem, search.path, search.first, search.last, scene.cores, scene.centres):
            qp.effort += 4
            goes_on = search.last == problem.n or not _is_dead_end(
                work, problem, search.path, search.last + 1, scene
            )
            if goes_on and accept(search, problem):
                return True
    while lowest == np.inf and search.stops < _STOPS and propose_stop(search, problem):
        if _is_clear(work, problem, search.path, search.first, search.last, scene.cores, scene.centres):
            return True
    return False


@inner
def _is_clear(
    work: Record, problem: Record, q: Floats, first: int, last: int, hulls: Records, centres: Floats
) -> bool:
    for j in range(last, first - 1, -1):
        if work.starts[j] < work.starts[j + 1]:
            count = enclose(problem, q, j, work.corners)
            if _is_blocked(work, work.corners[:count], j, hulls, centres):
                return False
    return True


@inner
def _is_dead_end(work: Record, problem: Record, path: Floats, j: int, scene: Scene) -> bool:
    """Whether the chord of the next interval is blocked. The next control point has a weight of at most
    a sixth there, so nearly all children of this node would then be tested in vain."""
    write(work.corners[0], combine(problem.bezier[j, 0], path, j))
    write(work.corners[1], combine(problem.bezier[j, 3], path, j))
    return _is_blocked(work, work.corners[:2], j, scene.cores, scene.centres)


@inner
def _is_blocked(work: Record, corners: Floats, j: int, hulls: Records, centres: Floats) -> bool:
    start, stop, index = work.starts[j], work.starts[j + 1], work.suspect[j]
    for _ in range(start, stop):
        if meets(corners, hulls[index], centres):
            work.suspect[j] = index
            return True
        index = index + 1 if index + 1 < stop else start
    return False


@inner
def _index(work: Record, hulls: Records, n: int) -> None:
    index = 0
    for j in range(n + 1):
        work.starts[j] = work.suspect[j] = index
        while index < len(hulls) and hulls[index].interval == j:
            index += 1
    work.starts[n + 1] = index


@inner
def _shrink(problem: Record, scene: Scene) -> None:
    """Fill scene.cores. The search's samples are too coarse for narrow gaps, which the QP can thread."""
    for i in range(len(scene.hulls)):
        scene.cores[i] = scene.hulls[i]
        core = scene.cores[i]
        graze = _GRAZE if core.interval > 0 else 0.0  # The first interval can hardly give way.
        for axis in range(3):
            cut = min(0.5 * core.half[axis], graze * problem.high[VELOCITY, axis])
            core.half[axis] -= cut
            core.low[axis] += cut
            core.high[axis] -= cut


@inner
def _goal_depth(work: Record, problem: Record, scene: Scene) -> float:
    """How far the goal lies inside a box that the end point must avoid."""
    deepest = 0.0
    for index in range(work.starts[problem.n - 1], len(scene.hulls)):
        hull = scene.hulls[index]
        for i in range(hull.first, hull.stop):
            depth = np.inf
            for axis in range(3):
                depth = min(depth, hull.half[axis] - abs(problem.goal[axis] - scene.centres[i, axis]))
            deepest = max(deepest, depth)
    return deepest


@kernel
def choose_planes(problems: Records, q: Floats, hulls: Records, centres: Floats) -> None:
    """Give each hull a normal that separates it from the curve, for the checker to verify."""
    corners = np.empty((CORNERS, 3))
    for i in range(len(hulls)):
        count = enclose(problems[0], q, hulls[i].interval, corners)
        write(hulls[i].normal, separate(corners[:count], hulls[i], centres, False)[1])
