"""The fast solver: Octopus Search over GJK, with each path that it finds optimised by alternation."""

import numpy as np

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.gjk import separate
from crazymader.planner.geometry.hull import HULL, Record, Records
from crazymader.planner.geometry.vector import read, write
from crazymader.planner.model import Floats
from crazymader.planner.solvers.fast.alternation import WORK, Constraints, is_blocked, optimise
from crazymader.planner.solvers.fast.exits import find_exits
from crazymader.planner.solvers.octopus import SEARCH, accept, begin, propose, propose_stop
from crazymader.planner.solvers.problem import (
    CORNERS,
    PROBLEM,
    VELOCITY,
    combine,
    copy_curve,
    enclose,
    factor_objective,
)
from crazymader.planner.solvers.qp import QP, restart, solve

_STOPS = 12  # incomplete paths to try when no complete one led anywhere
_STRAIGHT = 0.25  # share of the effort for the straight arm
_POLISH = 0.35  # share for all arms, unless the best curve is stuck behind something,
_STUCK = 0.4  # that is, about this many steps short of where it might end
_ARM = 150  # effort that another arm may spend on finding a path
_NEAR_OPTIMAL = 1.03
_GRAZE = 0.08  # of the longest step: how deep a path of the search may cut into a hull

Memory = tuple[Records, Records, Records, Records]  # search, QP, work, and the problem that the search sees


@kernel
def solve_fast(
    problems: Records, hulls: Records, centres: Floats, effort: int, enough: float, best: Floats
) -> float:
    """Write the best control points found to `best`, and return their cost; infinity if none was found.

    It stops within `enough` of a lower bound on the cost, or when the `effort` is spent. A node of the
    search is one unit of effort, and the optimiser's steps count by what they cost beside that.
    """
    scene = Constraints(hulls, np.empty(len(hulls), HULL), centres, np.empty(len(hulls), np.int64))
    # The arrays go in whole: Numba frees an array as soon as only a record of it is in use.
    memory = np.empty(1, SEARCH), np.empty(1, QP), np.empty(1, WORK), np.empty(1, PROBLEM)
    memory[3][0] = problems[0]
    return _solve(problems[0], scene, memory, effort, enough, best)


@inner
def _solve(
    problem: Record,
    scene: Constraints,
    memory: Memory,
    effort: int,
    enough: float,
    best: Floats,
) -> float:
    qp, work = memory[1][0], memory[2][0]
    qp.effort = 0
    restart(qp, problem)
    if not solve(qp, problem, scene.hulls, scene.watched[:0], np.inf):
        return np.inf
    _index(work, scene.hulls, problem.n)
    if _is_clear(work, problem, qp.q, 0, problem.n, scene.hulls, scene.centres):
        copy_curve(qp.q, problem.n, best)
        return float(qp.cost)
    bound = max(qp.cost, problem.weight * _goal_depth(work, problem, scene) ** 2)
    _shrink(problem, scene)
    lowest = np.inf
    if problem.pull:  # Waypoints already say on which side to pass, so they are a guess that needs no search.
        copy_curve(qp.q, problem.n, work.guide)
        lowest = optimise(work, qp, problem, scene, lowest)
        copy_curve(work.guide, problem.n, best)
    good = _NEAR_OPTIMAL * bound + enough
    return lowest if lowest <= good else _search(problem, scene, memory, effort, good, lowest, best)


@inner
def _search(
    problem: Record, scene: Constraints, memory: Memory, effort: int, good: float, lowest: float, best: Floats
) -> float:
    """Optimise several paths of the straight arm, then one of each arm that bows out round obstacles."""
    search, qp, work, aimed = memory[0][0], memory[1][0], memory[2][0], memory[3][0]
    arm, until = 0, qp.effort + int(_STRAIGHT * effort)
    exits = find_exits(work, problem, scene)
    _begin_arm(search, work, aimed, exits, arm)
    while lowest > good:
        found = _next_path(search, work, qp, aimed, scene, until)
        if not found and arm == 0 and lowest == np.inf:
            found = _next_stop(search, work, aimed, scene)
        if found:
            copy_curve(search.path, problem.n, work.guide)
            cost = optimise(work, qp, problem, scene, lowest)
            if cost < lowest:
                lowest = cost
                copy_curve(work.guide, problem.n, best)
            if arm == 0:
                # The search is coarse, so a path may end most of a step further off than its optimum.
                search.bound = 3.0 * lowest + 0.5 * problem.weight * problem.high[VELOCITY, 0] ** 2
                continue
        stranded = arm == 0 and search.nodes == 1 and search.queued[0] == 0  # No first step is clear.
        stuck = lowest > 2.0 * good + problem.weight * (_STUCK * problem.high[VELOCITY, 0]) ** 2
        if stranded or max(qp.effort, arm * _ARM) >= (effort if stuck else _POLISH * effort):
            break
        arm, until = arm + 1, qp.effort + _ARM
        _begin_arm(search, work, aimed, exits, arm)
    return lowest


@inner
def _begin_arm(search: Record, work: Record, aimed: Record, exits: int, arm: int) -> None:
    """Every other arm aims at the best exit, and the rest at the next best in turn."""
    write(aimed.goal, read(work.exits[(arm + 1) // 2 % min(exits, 4) if arm % 2 else 0]))
    factor_objective(aimed)
    begin(search, aimed, arm)


@inner
def _next_path(
    search: Record, work: Record, qp: Record, problem: Record, scene: Constraints, until: int
) -> bool:
    """Search on until search.path is complete, or the effort reaches `until`."""
    while search.stops == 0 and qp.effort < until and propose(search, problem):
        qp.effort += 1
        if _is_clear(work, problem, search.path, search.first, search.last, scene.cores, scene.centres):
            qp.effort += 4
            complete = search.last == problem.n
            if (complete or not _is_dead_end(work, problem, search.path, search.last + 1, scene)) and accept(
                search, problem
            ):
                return True
    return False


@inner
def _next_stop(search: Record, work: Record, problem: Record, scene: Constraints) -> bool:
    while search.stops < _STOPS and propose_stop(search, problem):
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
            if is_blocked(work, work.corners[:count], j, hulls, centres):
                return False
    return True


@inner
def _is_dead_end(work: Record, problem: Record, path: Floats, j: int, scene: Constraints) -> bool:
    """Whether the chord of the next interval is blocked. The next control point has a weight of at most
    a sixth there, so nearly all children of this node would then be tested in vain."""
    write(work.corners[0], combine(problem.bezier[j, 0], path, j))
    write(work.corners[1], combine(problem.bezier[j, 3], path, j))
    return is_blocked(work, work.corners[:2], j, scene.cores, scene.centres)


@inner
def _index(work: Record, hulls: Records, n: int) -> None:
    index = 0
    for j in range(n + 1):
        work.starts[j] = work.suspect[j] = index
        while index < len(hulls) and hulls[index].interval == j:
            index += 1
    work.starts[n + 1] = index


@inner
def _shrink(problem: Record, scene: Constraints) -> None:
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
def _goal_depth(work: Record, problem: Record, scene: Constraints) -> float:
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
