"""Where an impaired drone may get to: where it really is, what it may drift into, and the column below."""

import math

import numpy as np

from crazymader.constants import GRAVITY
from crazymader.flight.control.drone import ACTIVE, Drone
from crazymader.flight.positions.source import PositionSource
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats

SEEN_FOR = 0.1  # s
_TUMBLING, _THROWN = 1.0, 0.15  # s from losing a drone to its cut, and m by which its motors may throw it
_AHEAD = np.linspace(0.0, 1.0, 5)  # s of its trajectory that count
_COASTING = 0.6  # s for which it may keep its present velocity
_DRIFT = 0.12  # m/s² of error in an estimate that gets no poses
_MOST_DRIFT = 0.6
_SPARE = 0.05
_AROUND_A_WRECK = 0.25  # m. Flying over one does no harm, so only landings keep further off
_FALL = 2.0  # s after which a drone without motors lies on whatever was below it


def zone(now: float, drone: Drone, source: PositionSource, floor: float) -> tuple[Floats, Floats]:
    """The corners of a box that holds the drone's centre."""
    index = drone.index
    position, velocity, unseen = source.positions[index], source.velocities[index], now - source.seen[index]
    trajectory = drone.handover.current.trajectory
    ended = now if drone.phase in ACTIVE else drone.phase_since
    seen, missed = unseen < SEEN_FOR, ended - source.seen[index]  # s that it has flown unseen
    points = [position] if seen else [trajectory.position(ended) + source.offsets[index]]
    if drone.phase in ACTIVE:
        points += [
            *(trajectory.sample(now + _AHEAD) + source.offsets[index]),
            points[0] + velocity * _COASTING * seen,
        ]
    elif drone.phase is Phase.CUT and missed < _TUMBLING:
        # A drone that turns over hides its markers, and falls from where it was last seen.
        fall = math.sqrt(2 * max(position[2] - floor, 0.0) / GRAVITY)
        points += [position, position + velocity * (fall + max(missed, 0.0) / 2)]
    blind = max(0.0, ended - min(source.seen[index], drone.link.last_heard))
    drift = _SPARE + min(_DRIFT * (blind + 0.5) ** 2 / 2, _MOST_DRIFT) * (drone.phase in ACTIVE or not seen)
    if drone.phase is Phase.CUT and missed < _TUMBLING and not seen:
        drift += _THROWN
    lies_unseen = not seen and now > ended + _FALL
    drift = min(drift, _AROUND_A_WRECK) if lies_unseen else drift
    lower, upper = np.min(points, axis=0) - drift, np.max(points, axis=0) + drift
    lower[2] = floor
    if lies_unseen:
        upper[2] = floor + _SPARE
    return lower, np.maximum(upper, lower)
