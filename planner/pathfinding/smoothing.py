"""Turns the grid's zigzags into arcs, by random changes to one path at a time that are kept if they pay.

A path costs its length, its acceleration, its time, and how closely it passes walls and other paths. A new
conflict costs more than any change gains, so the paths stay as valid as they were.
"""

from typing import NamedTuple

import numpy as np

from crazymader.jit import inner, kernel
from crazymader.planner.geometry.vector import Vector, length, minus, plus, read, write
from crazymader.planner.model import Floats, Ints
from crazymader.planner.pathfinding.paths import (
    MOST_STEPS,
    SOFT_TOLL,
    Timetable,
    gap_at,
    gather,
    point_at,
)
from crazymader.planner.pathfinding.sweeps import TOUCHING, Sweeps, toll

_CONFLICT = 1000.0
_COMFORT, _CROWDING = 0.07, 1.0  # m from another path within which a move costs extra, and the most it does
_BENDING, _OVERBENDING, _SPEEDING = 0.6, 8.0, 300.0  # for squared shares of a limit, and of an excess
_WAITING, _LAST = 0.2, 2.0  # for each step of a path, and for the longest path on top


class StepLimits(NamedTuple):
    stride: Floats  # (3,) m in a step at full speed
    bend: Floats  # (3,) m by which two moves differ at full acceleration
    lower: Floats
    upper: Floats


@kernel
def smooth(paths: Timetable, drones: int, boxes: Sweeps, pace: StepLimits, changes: int, seed: int) -> None:
    """Tries so many changes for each step of each path. Its first two points and its end stay."""
    np.random.seed(seed)
    path, trial = np.empty((MOST_STEPS + 2, 3)), np.empty((MOST_STEPS + 2, 3))
    costs, new, near = np.empty(MOST_STEPS + 1), np.empty(MOST_STEPS + 1), np.empty(len(paths.last), np.int64)
    tolls, new_tolls, every = np.empty(len(costs)), np.empty(len(costs)), np.arange(len(boxes.tolls))
    for drone in range(drones):
        last, most = paths.last[drone], min(paths.last[drone] + 3, MOST_STEPS - 2)
        time_cost = _WAITING + _LAST * (last / paths.last[:drones].max()) ** 6
        for step in range(most + 3):
            write(path[step], point_at(paths, drone, step))
            write(trial[step], read(path[step]))
        for step in range(1, most + 2):
            costs[step] = _shape(path, step, pace)
            tolls[step] = _toll(path, step, last, paths, drone, near, boxes, every)
        for _ in range(changes * (last - 1) * (2 < last <= most)):
            first, stop, later = _change(path, last, pace, trial)
            gain = -later * time_cost if 2 < last + later <= most else -np.inf
            for step in range(first, stop + 1):
                new[step], new_tolls[step] = _shape(trial, step, pace), tolls[step]
                gain += costs[step] - new[step] + tolls[step] * (step < stop)
            for step in range(first, stop):
                if gain > 0.0:
                    new_tolls[step] = _toll(trial, step, last + later, paths, drone, near, boxes, every)
                    gain -= new_tolls[step]
            for step in range(first, stop + 1):
                if gain > 0.0:
                    costs[step], tolls[step] = new[step], new_tolls[step]
                    write(path[step], read(trial[step]))
                write(trial[step], read(path[step]))
            last += later * (gain > 0.0)
        paths.last[drone] = last
        for step in range(last + 1):
            write(paths.points[step, drone], read(path[step]))


@inner
def _change(path: Floats, last: int, pace: StepLimits, trial: Floats) -> tuple[int, int, int]:
    """Changes the points between two steps. Returns those, and by how many steps the path ends later."""
    span = min(2 + int(np.random.random() ** 2 * min(last, 24)), last - 1)
    first = 1 + int(np.random.random() * (last - span))
    kind, size, axis = np.random.random(), np.random.random(), int(3 * np.random.random())
    if kind < 2.0 / max(last, 15):  # a step more or less here, and all the rest that much later
        later = 1 if size < 0.15 else -1
        _space_evenly(path, first, first + span, span + later, trial)
        for step in range(first + span + later, last + 1):
            write(trial[step], read(path[step - later]))
        return first, last + 1, later
    size = size if kind < 0.4 else (2.0 * size - 1.0) ** 3
    for step in range(first + 1, first + span):
        share, point = (step - first) / span, read(path[step])
        arc = 4.0 * share * (1.0 - share) * size
        if kind < 0.4:  # towards the chord
            chord = plus(read(path[first]), share, minus(read(path[first + span]), read(path[first])))
            write(trial[step], plus(point, size, minus(chord, point)))
        elif kind < 0.55:  # along the path
            write(trial[step], _along(path, step + 0.5 * arc))
        else:  # aside
            moved, low, high = point[axis] + 0.04 * span * arc, pace.lower[axis], pace.upper[axis]
            trial[step, axis] = min(max(moved, min(low, point[axis])), max(high, point[axis]))
    return first, first + span, 0


@inner
def _space_evenly(path: Floats, first: int, stop: int, moves: int, trial: Floats) -> None:
    """Divides a stretch into moves that take equally long, as the speed limit holds for each axis."""
    whole, passed, step = 0.0, 0.0, first
    for each in range(first, stop):
        whole += _reach(path, each)
    for move in range(1, moves):
        while step < stop - 1 and passed + _reach(path, step) < whole * move / moves:
            passed, step = passed + _reach(path, step), step + 1
        write(trial[first + move], _along(path, step + (whole * move / moves - passed) / _reach(path, step)))


@inner
def _reach(path: Floats, step: int) -> float:
    x, y, z = minus(read(path[step + 1]), read(path[step]))
    return max(max(abs(x), abs(y)), max(abs(z), 1e-9))


@inner
def _along(path: Floats, phase: float) -> Vector:
    a = read(path[int(phase)])
    return plus(a, phase - int(phase), minus(read(path[int(phase) + 1]), a))


@inner
def _shape(path: Floats, step: int, pace: StepLimits) -> float:
    cost = length(minus(read(path[step + 1]), read(path[step]))) / pace.stride[0]
    for axis in range(3):
        move = path[step + 1, axis] - path[step, axis]
        bend = abs(move - path[step, axis] + path[step - 1, axis]) / pace.bend[axis]
        cost += _BENDING * bend**2 + _OVERBENDING * max(bend - 1.0, 0.0) ** 2
        cost += _SPEEDING * max(abs(move) / pace.stride[axis] - 1.0, 0.0) ** 2
    return float(cost)


@inner
def _toll(
    path: Floats, step: int, last: int, paths: Timetable, drone: int, near: Ints, boxes: Sweeps, every: Ints
) -> float:
    """Hovering at the end pays only for conflicts, or a drone would put off arriving at a tight place."""
    a, b = read(path[step]), read(path[step + 1])
    total = min(toll(a, b, boxes, every, TOUCHING), 10.0 * _CONFLICT) if step < last else 0.0
    for row in near[
        : gather(paths, drone, plus(a, 0.5, minus(b, a)), length(minus(b, a)) / 2 + _COMFORT, step, near)
    ]:
        room = gap_at(a, b, paths, row, step)
        if room < TOUCHING:
            total += _CONFLICT if paths.begin[row] < MOST_STEPS else SOFT_TOLL * (step < last)
        elif room < _COMFORT and step < last:
            total += _CROWDING * (1.0 - room / _COMFORT) ** 2
    return total
