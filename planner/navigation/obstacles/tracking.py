"""Obstacles that mocap tracks: their filtered state, and the space that they may take up next."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazymader.jit import kernel
from crazymader.planner.model import Floats
from crazymader.planner.traffic import Traffic

HORIZON = 2.0  # s for which an obstacle is taken to keep its velocity
SPREAD = 0.6  # of max_speed: how fast the predicted box grows
SPREAD_TIME = 1.0  # s for which it grows. Replanning takes care of what happens later
_FRESH = 0.1  # s; an older sighting counts as occlusion
_LONGEST_OCCLUSION = 1.0  # s of occlusion that widen the box. Without a cap it would fill the arena
_FILTER_TIME = 0.05  # s
_STILL = 0.1  # m/s
_PARKING = 2.5  # s at rest after which it is parked, and no longer just pausing


@dataclass(frozen=True, eq=False)
class LiveObstacle:
    name: str
    size: Floats
    max_speed: float


@dataclass(frozen=True, eq=False)
class Sightings:
    """The last that is known of each live obstacle. NaN for one that has never been seen."""

    times: Floats  # (L,)
    positions: Floats  # (L, 3)
    velocities: Floats  # (L, 3)
    moved: Floats  # (L,): when it was last seen to move

    def may_reach(
        self, now: float, lower: Floats, upper: Floats, half_extents: Floats, max_speeds: Floats
    ) -> bool:
        """False only if no forecast from these sightings touches the box."""
        return _may_reach(
            now - self.times, self.positions, self.velocities, lower, upper, half_extents, max_speeds
        )


@kernel
def _may_reach(
    ages: Floats, at: Floats, velocities: Floats, lower: Floats, upper: Floats, halves: Floats, speeds: Floats
) -> bool:
    for index in range(len(ages)):
        age, near = min(max(ages[index], 0.0), _FRESH + _LONGEST_OCCLUSION), True
        for axis in range(3):  # NaN is near nothing
            way = velocities[index, axis] * (HORIZON + age)
            half = halves[index, axis] + SPREAD * speeds[index] * (SPREAD_TIME + age)
            near &= (
                lower[axis] - max(way, 0.0) - half <= at[index, axis] <= upper[axis] - min(way, 0.0) + half
            )
        if near:
            return True
    return False


class Tracker:
    """A critically damped alpha-beta filter for each obstacle. It belongs to one thread."""

    def __init__(self, live: Sequence[LiveObstacle]) -> None:
        self.positions = np.full((len(live), 3), np.nan)  # as last measured
        self._filtered = np.zeros((len(live), 3))
        self._velocities = np.zeros((len(live), 3))
        self._times = np.full(len(live), np.nan)
        self._moved = np.full(len(live), np.nan)
        self._fastest = [obstacle.max_speed for obstacle in live]

    def observe(self, t: float, index: int, position: Floats) -> None:
        """A measurement that is out of order or not finite is ignored."""
        dt = t - self._times.item(index)
        if dt <= 0 or not math.isfinite(t + sum(position.tolist())):
            return
        self._times[index], self.positions[index] = t, position
        if math.isnan(dt):
            self._filtered[index], self._moved[index] = position, t
            return
        memory, velocity = math.exp(-dt / _FILTER_TIME), self._velocities[index]
        surprise = position - self._filtered[index] - velocity * dt
        self._filtered[index] = position - memory**2 * surprise
        velocity += (1 - memory) ** 2 / dt * surprise
        speed = math.hypot(*velocity.tolist())
        if speed > _STILL:
            self._moved[index] = t
        # A marker mix-up looks like a leap, which would sweep the prediction across the arena.
        velocity /= max(1.0, speed / (1.5 * self._fastest[index]))

    def sightings(self) -> Sightings:
        return Sightings(
            self._times.copy(), self.positions.copy(), self._velocities.copy(), self._moved.copy()
        )


@dataclass(frozen=True, eq=False)
class Forecast:
    """The obstacles that have been seen, brought forward to `now`, as a point drone meets them."""

    now: float
    indices: NDArray[np.intp]  # (K,) among the live obstacles
    positions: Floats  # (K, 3)
    velocities: Floats  # (K, 3)
    half_extents: Floats  # (K, 3), occlusion included
    spread: Floats  # (K,) m/s
    still: NDArray[np.bool_]  # (K,): at rest, or lost
    parked: NDArray[np.bool_]  # (K,): still for some time

    @classmethod
    def of(cls, sightings: Sightings, now: float, half_extents: Floats, max_speeds: Floats) -> "Forecast":
        seen = np.isfinite(sightings.times).nonzero()[0]
        age, fastest = np.maximum(now - sightings.times[seen], 0.0), max_speeds[seen]
        hidden = np.minimum(np.maximum(age - _FRESH, 0.0), _LONGEST_OCCLUSION)
        lost = age > _FRESH + _LONGEST_OCCLUSION
        velocities = sightings.velocities[seen]
        positions = sightings.positions[seen] + velocities * np.minimum(age, _FRESH + hidden)[:, None]
        halves = half_extents[seen] + (SPREAD * fastest * hidden)[:, None]
        rested = sightings.times[seen] - sightings.moved[seen]
        still, parked = (rested > 0) | lost, (rested > _PARKING) | (age > _PARKING)
        return cls(now, seen, positions, velocities * ~lost[:, None], halves, SPREAD * fastest, still, parked)

    def traffic(self, caution: Floats | float = 1.0, horizon: float = HORIZON) -> Traffic:
        """Two rows for each: it keeps its velocity, or it stops. `caution` scales their growth."""
        count, now = len(self.indices), self.now
        bezier = np.empty((2, count, 1, 4, 3))
        bezier[:] = self.positions[:, None, None]
        bezier[0, :, 0] += self.velocities[:, None] * _THIRDS * horizon
        span = np.full((2, count, 2), (-np.inf, np.inf))
        span[1, :, 1] = now + SPREAD_TIME
        growth = np.empty((2, count, 3))
        growth[:] = (self.spread * caution)[:, None]
        rows = 2 * count
        return Traffic.unchecked(
            np.full((rows, 2), (now, now + horizon)),
            bezier.reshape(rows, 1, 4, 3),
            np.ones(rows, np.int64),
            np.concatenate((self.half_extents, self.half_extents)),
            np.zeros(rows),
            span.reshape(rows, 2),
            growth.reshape(rows, 3),
            np.full((rows, 2), (now, now + SPREAD_TIME)),
            np.zeros(rows, bool),
        )


_THIRDS = np.linspace(0.0, 1.0, 4)[:, None]
