"""The paper's solver: Octopus Search over GLPK, then planes and control points together in NLopt."""

import contextlib
import math
import time

import nlopt
import numpy as np

from crazymader.jit import kernel
from crazymader.planner.geometry.hull import Records
from crazymader.planner.geometry.lp import box_vertices, separating_plane
from crazymader.planner.model import Floats, Settings
from crazymader.planner.solvers.octopus import SEARCH, accept, begin, propose, propose_stop
from crazymader.planner.solvers.paper.joint import JointProblem, Plane, interval_corners

_GOAL_TOLERANCE = 0.05  # m: a path that ends this close ends the search
_STOPS = 8  # incomplete paths to try when no complete one was found
_INNER_EVALUATIONS = 25  # for MMA, between updates of the multipliers
_DUAL_EVALUATIONS = 10


def solve_paper(
    problems: Records, hulls: Records, centres: Floats, settings: Settings, budget: float | None
) -> Floats | None:
    """The best feasible control points found.

    Of a `budget` in seconds, the search may take the share kappa and the optimisation the share mu (Sec. VI).
    Without one, effort is counted instead.
    """
    searched, finished = _deadline(budget, settings.kappa), _deadline(budget, settings.kappa + settings.mu)
    separator = _Separator(problems, hulls, centres)
    guess = _search(problems, separator, settings, searched)
    planes = None if guess is None else separator.planes(guess)
    if guess is None or planes is None:
        return None
    joint = JointProblem(problems[0], guess, planes)
    _optimise(joint, settings, min(_deadline(budget, settings.mu), finished))
    return joint.best


def _deadline(budget: float | None, share: float) -> float:
    return math.inf if budget is None else time.perf_counter() + share * budget


class _Separator:
    """Separates intervals of a curve from their hulls. Only boxes that overlap cost a linear program."""

    def __init__(self, problems: Records, hulls: Records, centres: Floats) -> None:
        self._problem = problems[0]
        self._low, self._high = hulls["low"], hulls["high"]
        self._starts = np.searchsorted(hulls["interval"], np.arange(self._problem["n"] + 2)).tolist()
        self._vertices = [box_vertices(centres[hull["first"] : hull["stop"]], hull["half"]) for hull in hulls]
        self._suspect = -1

    def is_clear(self, q: Floats, first: int, last: int) -> bool:
        for j in range(last, first - 1, -1):
            corners = interval_corners(self._problem, q, j)
            overlapping = np.flatnonzero(self._box_gaps(corners, j).max(axis=1) < -1e-9) + self._starts[j]
            for index in sorted(overlapping.tolist(), key=lambda each: each != self._suspect):
                if separating_plane(corners, self._vertices[index]) is None:
                    self._suspect = index
                    return False
        return True

    def planes(self, q: Floats) -> list[Plane] | None:
        """A plane for every hull, or None if the curve meets one."""
        planes = []
        for j in range(self._problem["n"] + 1):
            corners = interval_corners(self._problem, q, j)
            for index, gaps in enumerate(self._box_gaps(corners, j), self._starts[j]):
                vertices = self._vertices[index]
                if gaps.max() >= -1e-9:
                    normal = np.eye(3)[gaps.argmax() % 3] * (1 if gaps.argmax() < 3 else -1)
                elif found := separating_plane(corners, vertices):
                    normal = found[0]
                else:
                    return None
                planes.append(
                    Plane(j, vertices, normal, (corners @ normal).min() - (vertices @ normal).max())
                )
        return planes

    def _box_gaps(self, corners: Floats, j: int) -> Floats:
        span = slice(self._starts[j], self._starts[j + 1])
        return np.hstack([corners.min(axis=0) - self._high[span], self._low[span] - corners.max(axis=0)])


def _search(problems: Records, separator: _Separator, settings: Settings, deadline: float) -> Floats | None:
    """The complete path that ends nearest the goal, or else an incomplete one that stops early."""
    searches = np.empty(1, SEARCH)
    search, goal = searches[0], problems[0]["goal"]
    best, nearest, tested = None, math.inf, 0
    _begin(searches, problems)
    while (
        nearest > _GOAL_TOLERANCE and time.perf_counter() < deadline and _propose(searches, problems, False)
    ):
        if (tested := tested + 1) > settings.expansions and deadline == math.inf:
            break
        if separator.is_clear(search["path"], search["first"], search["last"]) and _accept(
            searches, problems
        ):
            distance = math.dist(search["path"][-1], goal)
            if distance < nearest:
                best, nearest = search["path"].copy(), distance
    for _ in range(_STOPS if best is None else 0):
        if _propose(searches, problems, True) and separator.is_clear(search["path"], 0, search["last"]):
            return np.array(search["path"])
    return best


def _optimise(joint: JointProblem, settings: Settings, deadline: float) -> None:
    """The augmented Lagrangian over MMA (Sec. V-D). Iterates may be infeasible: `joint` keeps the best."""
    local = nlopt.opt(nlopt.LD_MMA, len(joint.initial))
    local.set_ftol_rel(1e-6)
    local.set_maxeval(_INNER_EVALUATIONS)
    local.set_param("dual_maxeval", _DUAL_EVALUATIONS)
    optimiser = nlopt.opt(nlopt.AUGLAG, len(joint.initial))
    optimiser.set_local_optimizer(local)
    optimiser.set_min_objective(joint.objective)
    optimiser.add_inequality_mconstraint(joint.constraints, np.full(joint.constraint_count, 1e-6))
    optimiser.set_lower_bounds(joint.initial - joint.range)
    optimiser.set_upper_bounds(joint.initial + joint.range)
    optimiser.set_xtol_rel(1e-13)
    optimiser.set_ftol_rel(1e-10)
    if deadline == math.inf:
        optimiser.set_maxeval(settings.evaluations)
    else:
        optimiser.set_maxtime(max(deadline - time.perf_counter(), 1e-6))  # zero would mean no limit
    with contextlib.suppress(nlopt.RoundoffLimited, nlopt.runtime_error):
        optimiser.optimize(joint.initial)


@kernel
def _begin(searches: Records, problems: Records) -> None:
    begin(searches[0], problems[0], 0)


@kernel
def _propose(searches: Records, problems: Records, stop: bool) -> bool:
    return propose_stop(searches[0], problems[0]) if stop else propose(searches[0], problems[0])


@kernel
def _accept(searches: Records, problems: Records) -> bool:
    return accept(searches[0], problems[0])
