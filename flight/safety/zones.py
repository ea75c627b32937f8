"""Where an impaired drone may get to: where it really is, what it may drift into, and the column below."""

import math
from dataclasses import dataclass, field

import numpy as np

from crazymader.constants import GRAVITY
from crazymader.flight.control.drone import ACTIVE, Drone
from crazymader.flight.control.ground import Ground
from crazymader.flight.control.landing.spots import Corners
from crazymader.flight.positions.source import PositionSource
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats

SEEN_FOR = 0.1  # s
_TUMBLING, _THROWN = 1.0, 0.15  # s from losing a drone to its cut, and m by which its motors may throw it
_AHEAD = np.linspace(0.0, 1.0, 5)  # s of its trajectory that count
_COASTING = 0.6  # s for which it may keep its present velocity
_DRIFT = 0.12  # m/s² of error in an estimate that gets no poses
_MOST_DRIFT = 0.6
_LEAST_DRAG, _MOST_DRAG = 0.7, 1.3  # times the usual, over the airframes and their masses
_STRAYS_ON = 1.5  # times as far as a drone has reported, before it is cut and has fallen
_SPARE = 0.05
_AROUND_A_WRECK = 0.25  # m. Flying over one does no harm, so only landings keep further off
_FALL = 2.0  # s after which a drone without motors lies on whatever was below it
_SIDEWAYS = np.array([1.0, 1.0, 0.0])


@dataclass
class _Lag:
    """How far a blind drone falls behind its path, if its filter knows nothing of drag.

    Drag has taken speed in proportion to the way flown unseen, and the drone does not make that up. So it
    goes on drifting back even when it believes that it hovers.
    """

    since: float  # when it was last seen
    t: float
    way: Floats = field(default_factory=lambda: np.zeros(3))  # m
    rate: Floats = field(default_factory=lambda: np.zeros(3))  # m/s
    strayed: Floats = field(default_factory=lambda: np.zeros(3))  # m, by its own last report from the air

    def advance(self, now: float, commanded: Floats, drag: float) -> None:
        """`commanded`: the way that it should have flown unseen."""
        rate = -drag * (commanded + self.way) * _SIDEWAYS
        self.t, self.way, self.rate = now, self.way + (self.rate + rate) / 2 * (now - self.t), rate


class Zones:
    def __init__(self, source: PositionSource, ground: Ground) -> None:
        self._source, self._ground = source, ground
        self._lags: dict[int, _Lag] = {}

    def of(self, now: float, drone: Drone) -> tuple[Corners, Corners | None]:
        """A box that holds the drone's centre, and a higher one over any furniture that it may lie on.

        Ask again and again while it is impaired.
        """
        source, index, floor = self._source, drone.index, self._ground.floor
        position, velocity, offset = source.positions[index], source.velocities[index], source.offsets[index]
        trajectory, flies = drone.handover.current.trajectory, drone.phase in ACTIVE
        ended = now if flies else drone.phase_since
        seen, missed = now - source.seen[index] < SEEN_FOR, ended - source.seen[index]  # s flown unseen
        path = trajectory.sample(now + _AHEAD) if flies else trajectory.position(ended)[None]
        if not seen:
            points = self._unseen(now, drone, path)
        else:
            points = [position, *(path + offset), position + velocity * _COASTING] if flies else [position]
        tumbles = drone.phase is Phase.CUT and missed < _TUMBLING
        if tumbles:  # a drone that turns over hides its markers, and falls from where it was last seen
            fall = math.sqrt(2 * max(position[2] - floor, 0.0) / GRAVITY)
            points += [position, position + velocity * (fall + max(missed, 0.0) / 2)]
        blind = max(0.0, ended - min(source.seen[index], drone.link.last_heard))
        drift = _SPARE + min(_DRIFT * (blind + 0.5) ** 2 / 2, _MOST_DRIFT) * (flies or not seen)
        drift += _THROWN * (tumbles and not seen)
        lies_unseen = not seen and now > ended + _FALL
        drift = min(drift, _AROUND_A_WRECK) if lies_unseen else drift
        lower, upper = np.min(points, axis=0) - drift, np.max(points, axis=0) + drift
        lower[2] = floor
        if not lies_unseen:
            return (lower, np.maximum(upper, lower)), None
        perch = self._ground.raised(lower, upper, max(position[2], upper[2]))
        upper[2] = floor + _SPARE
        return (lower, upper), perch and (perch[0], perch[1] + (0.0, 0.0, _SPARE))

    def _unseen(self, now: float, drone: Drone, path: Floats) -> list[Floats]:
        """It may keep the offset from its path that it had, or that may have been a swing."""
        source, index, flies = self._source, drone.index, drone.phase in ACTIVE
        since, offset, told = source.seen.item(index), source.offsets[index], drone.telemetry
        lag = self._lags.get(index)
        if lag is None or lag.since != since:
            lag = self._lags[index] = _Lag(since, since)
        if path[0, 2] > self._ground.floor:
            if flies:
                lag.advance(now, path[0] + offset - source.positions[index], drone.unknown_drag)
            if told and since < told.t < (now if flies else drone.phase_since) and told.offset is not None:
                lag.strayed = told.offset * _SIDEWAYS
        ways = lag.way + lag.rate * _AHEAD[: len(path), None]
        offsets = (lag.strayed * (not flies), lag.strayed * _STRAYS_ON, lag.strayed + offset)
        shifts = [share * ways + kept for share in (_LEAST_DRAG, _MOST_DRAG) for kept in offsets]
        return [point for shift in shifts for point in path + shift]
