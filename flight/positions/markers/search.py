"""Where each drone should be in the next frame, and how far from there it may really be.

A drone flies its trajectory even while it is hidden. So it is expected at its commanded position, plus the
offset from that which it had when it was last seen. Its reach grows as its onboard estimate drifts.
"""

from enum import IntEnum

import numpy as np
from numpy.typing import NDArray

from crazymader.flight.positions.track import Track
from crazymader.flight.vehicles.kinds import MOST_MARKERS
from crazymader.jit import inner
from crazymader.planner.geometry.vector import Vector, length, minus, plus, read, times, write
from crazymader.planner.model import Floats


class SearchOutcome(IntEnum):
    FOUND = 0
    MISSING = 1
    AMBIGUOUS = 2


SEARCH = np.dtype(
    [
        ("count", "i8"),  # of its markers; 0 for a named body
        ("places", "f8", (MOST_MARKERS, 3)),  # of its markers, in its own frame
        ("slack", "f8"),  # m by which a pattern's marker may be out of place
        ("heading", "f8", 4),  # the quaternion that it should stand with
        ("flying", "?"),  # as the drone itself says
        ("cut", "?"),  # its motors have been stopped for good
        ("result", "i8"),  # in the last frame
        ("seen", "f8"),  # its track's time, when last looked at
        ("commanded", "f8", 3),
        ("pace", "f8", 3),  # m/s, commanded
        ("offset", "f8", 3),  # from the commanded position, when there was last no doubt
        ("swing", "f8"),  # m of that offset lately; a drone that swings is fastest where it has none
        ("expected", "f8", (2, 3)),  # had its pending start failed or not
        ("resting", "?"),
        ("blind", "f8"),  # s that it has flown unseen
        ("fastest", "f8"),  # m/s that were commanded in that time
        ("reach", "f8"),  # m from the expected position
        ("on_trial", "f8"),  # until when a marker that was found again may yet turn out to be wrong
        ("own", "i8"),  # which of the points that it follows is its one marker, or -1
        ("jitter", "f8"),  # m by which that marker usually misses its prediction
        ("still", "?"),  # that marker stands still
        ("unfollowed", "f8"),  # m that were commanded since it last moved
    ],
    align=True,
)
Search = np.void
Searches = NDArray[np.void]

LEAST_REACH, _MOST_REACH = 0.04, 0.6  # m
SWINGING, _MOST_REACH_IN_A_SWING = 0.08, 1.5  # m off its path, and m that such a drone may get if it is lost
_TIMING = 0.04  # s by which a frame or a start may be early or late
# What a blind drone may drift: in a hover, and on top for each m/s, since it knows nothing of drag.
_DRIFT, _DRIFT_AT_SPEED = 0.1, 0.2  # m/s
_PULL, _PULL_AT_SPEED = 0.3, 0.6  # m/s²
_SWING = 8.0  # m/s for each m that it was off its path, as it swings back
_SWING_LASTS = 0.8  # s
_OUTAGE = 0.06  # s between two frames, beyond which all drones have flown blind
_LEAP = 0.05  # m in one frame
_ON_THE_GROUND = 0.03  # m
_HIGHEST_REST = 0.1  # m above the floor; on anything higher, only the drone can tell that it rests
_CLEARLY, _CLEARANCE = 1.5, 0.25  # a rival must be so many times as far, plus this share of the reach


@inner
def expect(
    search: Search, track: Track, commanded: Floats, t: float, step: float, floor: float, tolerance: float
) -> None:
    """`commanded` is (2, 3). Until it is settled, a drone is looked for within `tolerance` of its start."""
    now, found = read(commanded[1]), track["seen"] > search["seen"]
    pace = times(1 / step, minus(now, read(search["commanded"])))
    if step < _OUTAGE and step * length(minus(pace, read(search["pace"]))) > _LEAP:
        pace = read(search["pace"])  # the command has leapt, at a cut or a late start, but not the drone
    write(search["pace"], plus(times(0.5, read(search["pace"])), 0.5, pace))
    write(search["commanded"], now)
    ground = min(track["floor"], floor + _HIGHEST_REST)
    search["seen"] = track["seen"]
    search["resting"] = not (track["settled"] and search["flying"]) or now[2] < ground + _ON_THE_GROUND
    speed = 0.0 if search["resting"] else length(read(search["pace"]))
    if found and track["settled"]:
        search["swing"] = max(length(read(track["offset"])), search["swing"] * (1 - step / _SWING_LASTS))
    if not track["settled"]:
        write(search["offset"], (0.0, 0.0, 0.0))
        search["reach"], search["on_trial"] = tolerance, -np.inf
    elif found and t > search["on_trial"]:
        write(search["offset"], read(track["offset"]))
        search["blind"], search["reach"] = 0.0, LEAST_REACH + _TIMING * speed
        search["fastest"] = max(speed, _SWING * search["swing"])
    elif search["resting"]:
        search["offset"][2] -= max(pace[2], 0.0) * step  # it stands while its motors spin up
    elif search["still"] or not found:
        _widen(search, speed, step)
    if found and step > _OUTAGE and not search["resting"]:
        _widen(search, speed, step)
    for entry in range(2):
        x, y, z = plus(read(commanded[entry]), 1.0, read(search["offset"]))
        below = commanded[entry, 2] < floor and z < ground  # a blind landing aims below the floor
        write(search["expected"][entry], (x, y, ground if below else z))


@inner
def _widen(search: Search, speed: float, step: float) -> None:
    swinging = search["swing"] > SWINGING
    search["fastest"] = speed = max(search["fastest"], speed, _SWING * search["swing"] * swinging)
    pull = (search["blind"] + step / 2) * (_PULL + _PULL_AT_SPEED * speed)
    search["blind"] += step
    most = _MOST_REACH_IN_A_SWING if swinging else _MOST_REACH
    search["reach"] = min(search["reach"] + step * (_DRIFT + _DRIFT_AT_SPEED * speed + pull), most)


@inner
def surprise(search: Search, centre: Vector) -> float:
    """How far from where it is expected the drone would be."""
    expected = search["expected"]
    return min(length(minus(centre, read(expected[0]))), length(minus(centre, read(expected[1]))))


@inner
def span(search: Search) -> float:
    """The radius, round the second expected position, that holds all that is within reach."""
    expected = search["expected"]
    return float(search["reach"] + min(length(minus(read(expected[0]), read(expected[1]))), _MOST_REACH))


@inner
def is_clearly_nearer(search: Search, distance: float, rival: float) -> bool:
    return bool(rival > _CLEARLY * distance + _CLEARANCE * min(search["reach"], _MOST_REACH))


@inner
def may_be_anothers(searches: Searches, drone: int, centre: Vector, flies: bool) -> bool:
    """Whether another drone that has not been found, named or not, would explain it nearly as well.

    What surely `flies` is no wreck.
    """
    own = surprise(searches[drone], centre)
    for other in range(len(searches)):
        lost = other != drone and searches[other]["result"] != SearchOutcome.FOUND.value
        lost = lost and not (flies and searches[other]["cut"] and not searches[drone]["cut"])
        if lost and not is_clearly_nearer(searches[drone], own, surprise(searches[other], centre)):
            return True
    return False
