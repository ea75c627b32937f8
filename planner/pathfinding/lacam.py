"""A complete search over the configurations of all drones, after LaCAM (Okumura, AAAI 2023).

A depth-first search takes a configuration's successors lazily. Most come from a greedy rule. The others are
constrained to one move of one drone, and each configuration tries all of those in turn. Any step can be split
into such moves, so the search ends with the targets or with every configuration that can be reached.
"""

import numpy as np

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.vector import read
from crazymader.planner.model import Floats, Ints
from crazymader.planner.pathfinding.roadmap import DETOUR, Graph
from crazymader.planner.pathfinding.sweeps import TOUCHING, gap

Configuration = tuple[int, ...]  # each drone's vertex

_GREEDY = 0.7  # share of the successors
_STUCK = 8  # steps in which the leader gets no nearer, after which all around it back out
_MOVE = 1.0 + DETOUR  # the cost of a plain move


def search(
    graph: Graph,
    start: Configuration,
    targets: Configuration,
    fields: Floats,
    half: Floats,
    random: np.random.Generator,
    most: int,
) -> tuple[list[Configuration], int]:
    """The steps to the targets, or else to the nearest that `most` tries came, and the tries that it took."""
    parents: dict[Configuration, Configuration | None] = {start: None}
    tried, stack, rule = {start: 0}, [start], _Rule(fields, targets, random)
    drones, degree = np.arange(len(start)), int(np.diff(graph.first).max())
    best, least, tries = start, fields[drones, start].sum(), 0
    while stack and best != targets and tries < most:
        here, tries = stack[-1], tries + 1
        if tried[here] == len(start) * degree:
            stack.pop()
            continue
        moved = np.array(here)
        if random.random() < _GREEDY:
            _step_greedily(graph, fields, half, *rule.next(here), random.random(len(here)), moved)
        else:
            tried[here] = _step_alone(graph, half, tried[here], degree, moved)
        if (there := tuple(moved.tolist())) not in parents:
            parents[there], tried[there] = here, 0
            if (left := fields[drones, moved].sum()) < least:
                best, least = there, left
        if there != here and tried[there] < len(start) * degree:
            stack.append(there)
    steps = [best]
    while (parent := parents[steps[-1]]) is not None:
        steps.append(parent)
    return steps[::-1], tries


class _Rule:
    """Each drone heads for its target, and one leader goes first until it is there.

    If the leader is stuck, it and all that are nearer its target back away from that. The leader turns
    round first, so it gets ahead of those that were in its way, even in a dead end.
    """

    def __init__(self, fields: Floats, targets: Configuration, random: np.random.Generator) -> None:
        self._fields, self._targets, self._random = fields, targets, random
        self._leader, self._least, self._stuck = 0, np.inf, 0
        self._backing = np.zeros(len(targets), np.int64)  # steps for which each still backs away

    def next(self, here: Configuration) -> tuple[int, Ints]:
        away = [drone for drone, vertex in enumerate(here) if vertex != self._targets[drone]]
        if self._leader not in away or (self._stuck > _STUCK and self._random.random() < 0.2):
            self._leader, self._least, self._backing[:] = away[self._random.integers(len(away))], np.inf, 0
        left = self._fields[self._leader, here]
        self._stuck = (
            0 if left[self._leader] < self._least or self._backing[self._leader] else self._stuck + 1
        )
        self._least, self._backing = min(self._least, left[self._leader]), np.maximum(self._backing - 1, 0)
        if self._stuck > _STUCK + 1:
            steps = int(2 ** self._random.uniform(1, 6))
            self._backing[left <= left[self._leader] + steps * _MOVE / 2] = 2 * steps + _STUCK
            self._backing[self._leader], self._least, self._stuck = steps, np.inf, 0
        return self._leader, self._backing


@kernel
def _step_greedily(
    graph: Graph, fields: Floats, half: Floats, leader: int, backing: Ints, noise: Floats, moved: Ints
) -> None:
    before = moved.copy()
    for turn in range(len(moved)):
        drone, least = (leader + turn) % len(moved), np.inf
        for edge in range(graph.first[before[drone]], graph.first[before[drone] + 1]):
            vertex = graph.targets[edge]
            left = -fields[leader, vertex] if backing[drone] else fields[drone, vertex]
            left += _MOVE * (noise[drone] * 997.0 * (edge + 1) % 1.0) if left else -np.inf
            if left < least and _is_free(graph, half, before, moved, drone, vertex):
                moved[drone], least = vertex, left


@kernel
def _step_alone(graph: Graph, half: Floats, tried: int, degree: int, moved: Ints) -> int:
    """Makes the next possible move of a single drone. Returns how many have been tried then."""
    for constraint in range(tried, len(moved) * degree):
        drone = constraint % len(moved)
        edge = graph.first[moved[drone]] + constraint // len(moved)
        if edge < graph.first[moved[drone] + 1] and _is_free(
            graph, half, moved, moved, drone, graph.targets[edge]
        ):
            moved[drone] = graph.targets[edge]
            return constraint + 1
    return len(moved) * degree


@inner
def _is_free(graph: Graph, half: Floats, before: Ints, after: Ints, drone: int, vertex: int) -> bool:
    a, b = read(graph.points[before[drone]]), read(graph.points[vertex])
    for other in range(len(before)):
        c, d = read(graph.points[before[other]]), read(graph.points[after[other]])
        if other != drone and gap(a, b, c, d, read(half)) < TOUCHING:
            return False
    return True


def warm_up(graph: Graph) -> None:
    one, size = np.zeros(1, np.int64), np.ones(3)
    _step_greedily(graph, np.zeros((1, len(graph.points))), size, 0, one, size, one.copy())
    _step_alone(graph, size, 0, 1, one)
