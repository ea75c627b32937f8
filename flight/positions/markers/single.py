"""Finds a drone that carries one marker.

Nothing tells one marker from another but its history. So each drone follows every point near it from frame to
frame, and knows which of them is its own. When that one breaks off, another takes its place only if it

- has never been seen beside the drone's own marker,
- is within reach, and clearly nearer than any other such point, and than to any other lost drone,
- moves, as a flying drone does and a reflection mostly does not,
- and has lasted: the longer, the less its place and its velocity are those expected.
"""

import numpy as np
from numpy.typing import NDArray

from crazymader.flight.positions.markers.grid import Cloud, free_markers
from crazymader.flight.positions.markers.search import (
    Result,
    Search,
    Searches,
    is_clearly_nearer,
    may_be_anothers,
    span,
    surprise,
)
from crazymader.jit import inner
from crazymader.planner.geometry.vector import Vector, dot, length, minus, plus, read, times, write
from crazymader.planner.model import Floats, Ints

POINT = np.dtype(
    [
        ("frames", "i8"),  # in which it was seen; 0: this row is free
        ("marker", "i8"),  # in this frame's cloud, or -1
        ("position", "f8", 3),
        ("velocity", "f8", 3),
        ("first", "f8"),  # when it was seen first
        ("last", "f8"),
        ("jitter", "f8"),  # m by which it usually misses its prediction
        ("smoothed", "f8", 3),  # its position, with less noise
        ("origin", "f8", 3),  # where it was first
        ("foreign", "?"),  # it was seen beside the drone's own marker
        ("distance", "f8"),  # m from where the drone is expected, or infinite if it cannot be the drone's
        ("ripe", "?"),  # it has lasted long enough to be the drone's
    ],
    align=True,
)
Point = np.void
Points = NDArray[np.void]

FOLLOWED = 16  # points for each drone
FIRST_JITTER = 0.003  # m
_WATCHED = 0.1  # m beyond its reach within which a drone follows points
_COASTING, _COASTING_FRAMES = 0.045, 2.5  # s, and frames if those are longer, for which a point may be absent
_LEAST_GATE, _GATE_JITTERS = 0.003, 4.0  # m, and times the jitter, by which a point may miss its prediction
_ACCELERATION = 16.0  # m/s²
_UNKNOWN_SPEED = 1.5  # m/s on top of the commanded one, for a point that has been seen once
_LATENESS = 0.015  # s by which a frame's time may be wrong
_MERGED = 0.02  # m within which two points may have been one
_LEAST_MOTION, _MOTION_JITTERS = 0.0015, 2.5  # m, and times the jitter, that show that a point moves
_LEAST_JOLT, _JOLT_JITTERS = 0.002, 3.0  # likewise, by which it leaps when it merges with another
_LEAST_AGE, _MOST_AGE = 0.025, 0.25  # s that a point must have lasted
_AGE_FOR_DISTANCE, _AGE_FOR_VELOCITY = 1.5, 0.4  # s for each m, and for each m/s, that it is off
_STEADY_SHARE, _STEADY_AGE = 0.8, 3.0  # at a start: of the oldest point's age, and s that are always enough
_TRIAL = 0.6  # s for which a choice stays open, once the point has moved


@inner
def find_marker(
    searches: Searches,
    drone: int,
    points: Points,
    cloud: Cloud,
    t: float,
    period: float,
    settled: bool,
    near: Ints,
    pose: Floats,
) -> None:
    """Writes the drone's position to `pose` if there is no doubt of it. `near` is room to work in."""
    search = searches[drone]
    _forget(search, points, t, period)
    centre, radius = plus(read(search["expected"][1]), 1.0, read(search["places"][0])), span(search)
    if search["own"] >= 0 and settled:
        centre = _predicted(points[search["own"]], t)
    count = free_markers(cloud, centre, radius + _WATCHED, near)
    _follow(search, points, cloud.points, near, count, t, period)
    _add_new(search, points, cloud.points, near, count, t)
    if search["own"] >= 0 and settled:
        _tell_apart(search, points, t)
    if search["own"] < 0 or t <= search["on_trial"] or not settled:
        _choose(searches, drone, points, t, settled)
    if search["own"] >= 0 and points[search["own"]]["marker"] >= 0:
        own = points[search["own"]]
        cloud.taken[own["marker"]], search["result"] = True, Result.FOUND.value
        search["jitter"] = own["jitter"]
        write(pose, _centre(search, own))


@inner
def _centre(search: Search, point: Point) -> Vector:
    """Where the drone is, if this is its marker. It flies nearly level, at zero yaw."""
    return minus(read(point["position"]), read(search["places"][0]))


@inner
def _predicted(point: Point, t: float) -> Vector:
    return plus(read(point["position"]), t - point["last"], read(point["velocity"]))


@inner
def _forget(search: Search, points: Points, t: float, period: float) -> None:
    for index in range(len(points)):
        point = points[index]
        point["marker"] = -1
        if t - point["last"] > max(_COASTING, _COASTING_FRAMES * period):
            point["frames"] = 0
            if search["own"] == index:
                search["own"] = -1


@inner
def _follow(
    search: Search, points: Points, markers: Floats, near: Ints, count: int, t: float, period: float
) -> None:
    """Pairs points with markers, the nearest pair first. A marker that is used becomes -1 in `near`."""
    while True:
        least, best, partner = np.inf, -1, -1
        for index in range(len(points)):
            point = points[index]
            if point["frames"] == 0 or point["marker"] >= 0:
                continue
            for k in range(count):
                if near[k] >= 0:
                    miss = minus(read(markers[near[k]]), _predicted(point, t))
                    if length(miss) < least and _may_miss(
                        search, point, miss, max(t - point["last"], period)
                    ):
                        least, best, partner = length(miss), index, k
        if best < 0:
            return
        jolted = least > max(_LEAST_JOLT, _JOLT_JITTERS * points[best]["jitter"])
        if jolted and best == search["own"] and t > search["on_trial"]:
            search["on_trial"] = t + _TRIAL
        _move(points[best], read(markers[near[partner]]), t, period)
        points[best]["marker"], near[partner] = near[partner], -1


@inner
def _may_miss(search: Search, point: Point, miss: Vector, gap: float) -> bool:
    gate = _LEAST_GATE + _GATE_JITTERS * point["jitter"] + _ACCELERATION * gap**2 / 2
    if point["frames"] == 1:
        gate += (length(read(search["pace"])) + _UNKNOWN_SPEED) * gap
    velocity = read(point["velocity"])
    late = min(max(dot(miss, velocity) / (dot(velocity, velocity) + 1e-9), -_LATENESS), _LATENESS)
    return bool(length(plus(miss, -late, velocity)) <= gate)


@inner
def _move(point: Point, position: Vector, t: float, period: float) -> None:
    miss, gap = minus(position, _predicted(point, t)), max(t - point["last"], period)
    if point["frames"] > 1:
        weight = max(1 / (point["frames"] + 2), 0.05)
        point["jitter"] = np.sqrt((1 - weight) * point["jitter"] ** 2 + weight * dot(miss, miss))
    write(point["velocity"], plus(read(point["velocity"]), max(1 / point["frames"], 0.4) / gap, miss))
    write(point["smoothed"], plus(times(0.6, read(point["smoothed"])), 0.4, position))
    write(point["position"], position)
    point["frames"] += 1
    point["last"] = t


@inner
def _add_new(search: Search, points: Points, markers: Floats, near: Ints, count: int, t: float) -> None:
    index = 0
    for k in range(count):
        while index < len(points) and points[index]["frames"] > 0:
            index += 1
        if near[k] >= 0 and index < len(points):
            point = points[index]
            write(point["position"], read(markers[near[k]]))
            write(point["velocity"], (0.0, 0.0, 0.0))
            point["frames"], point["marker"], point["last"], point["jitter"] = 1, near[k], t, search["jitter"]
            _begin_anew(point)


@inner
def _begin_anew(point: Point) -> None:
    write(point["origin"], read(point["position"]))
    write(point["smoothed"], read(point["position"]))
    point["first"], point["foreign"] = point["last"], False


@inner
def _tell_apart(search: Search, points: Points, t: float) -> None:
    """Whatever is seen beside the drone's own marker is foreign, unless the two may have been exchanged."""
    mine = search["own"]
    own = points[mine]
    for index in range(len(points)):
        point = points[index]
        if index == mine or point["marker"] < 0:
            continue
        close = length(minus(read(point["position"]), _predicted(own, t))) < _MERGED
        if close and own["marker"] < 0 and point["foreign"]:
            _begin_anew(point)
        elif close and own["marker"] >= 0 and point["frames"] == 1:
            _begin_anew(own)
            search["own"] = -1
        elif not close and own["marker"] >= 0 and point["first"] > search["on_trial"]:
            point["foreign"] = True


@inner
def _choose(searches: Searches, drone: int, points: Points, t: float, settled: bool) -> None:
    search = searches[drone]
    incumbent, steady = search["own"], 0.0 if settled else _steady_age(search, points)
    best = -1
    for index in range(len(points)):
        point, kept = points[index], settled and index == incumbent
        point["distance"] = np.inf
        if not ((search["resting"] or _has_moved(point)) and (kept or _may_be_own(searches, drone, point))):
            continue
        distance = surprise(search, _centre(search, point))
        needed = _needed_age(search, point, distance) if settled else steady
        point["ripe"] = kept or point["last"] - point["first"] >= needed
        if point["ripe"] or (settled and incumbent < 0):  # one that is still young ousts no incumbent
            point["distance"] = distance
            best = index if best < 0 or distance < points[best]["distance"] else best
    search["own"] = -1
    if best >= 0 and _has_rival(search, points, best):
        search["result"] = Result.AMBIGUOUS.value
    elif best >= 0 and points[best]["ripe"]:
        search["own"] = best
        if settled and (best != incumbent or not _has_moved(points[best])):
            search["on_trial"] = t + _TRIAL


@inner
def _has_rival(search: Search, points: Points, best: int) -> bool:
    """A young point that came later is none yet, or brief reflections could keep the drone blind."""
    for index in range(len(points)):
        point = points[index]
        serious = index != best and (point["ripe"] or point["first"] <= points[best]["first"])
        if serious and not is_clearly_nearer(search, points[best]["distance"], point["distance"]):
            return True
    return False


@inner
def _has_moved(point: Point) -> bool:
    motion = length(minus(read(point["smoothed"]), read(point["origin"])))
    return bool(motion >= max(_LEAST_MOTION, _MOTION_JITTERS * point["jitter"]))


@inner
def _may_be_own(searches: Searches, drone: int, point: Point) -> bool:
    search = searches[drone]
    centre = _centre(search, point)
    if point["frames"] < 2 or point["foreign"] or surprise(search, centre) > search["reach"]:
        return False
    return not may_be_anothers(searches, drone, centre)


@inner
def _needed_age(search: Search, point: Point, distance: float) -> float:
    velocity = length(minus(read(point["velocity"]), read(search["pace"])))
    return min(_LEAST_AGE + _AGE_FOR_DISTANCE * distance + _AGE_FOR_VELOCITY * velocity, _MOST_AGE)


@inner
def _steady_age(search: Search, points: Points) -> float:
    """A drone at its start is there all the time, and what comes and goes beside it is not the drone."""
    oldest = 0.0
    for index in range(len(points)):
        point = points[index]
        if point["frames"] > 0 and surprise(search, _centre(search, point)) <= search["reach"]:
            oldest = max(oldest, point["last"] - point["first"])
    return min(max(_STEADY_SHARE * oldest, _LEAST_AGE), _STEADY_AGE)
