"""The arena and its obstacles, inflated so that a drone is a point."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazymader.planner.model import Box, Floats
from crazymader.planner.navigation.obstacles.forecast import Forecast, may_reach, shapes_of
from crazymader.planner.navigation.obstacles.motion import Motion
from crazymader.planner.navigation.obstacles.script import Script
from crazymader.planner.navigation.obstacles.tracking import LiveObstacle, Sightings
from crazymader.planner.pathfinding.roadmap import Roadmap
from crazymader.planner.pathfinding.sweeps import sweeps
from crazymader.planner.traffic import Traffic

_FEW = 8  # static obstacles, which the checker passes over more quickly than they can be picked out
_LEAST_SPACING, _ELBOW_ROOM = 0.3, 0.02  # m between the roadmap's vertices, and on top of the separation


@dataclass(frozen=True, eq=False)
class StaticObstacle:
    name: str
    centre: Floats
    size: Floats


@dataclass(frozen=True, eq=False)
class ScriptedObstacle:
    name: str
    size: Floats
    motion: Motion


class Airspace:
    """One for a flight, shared by all pilots.

    An obstacle's half size grows by half the drone's body, the tracking margin, and the paper's α
    (error of prediction) and β (error of sampling its motion every γ seconds).
    """

    def __init__(
        self,
        bounds: Box,
        *,
        body_half: Floats,
        keep_out: Floats,
        margin: float,
        static: Sequence[StaticObstacle] = (),
        scripted: Sequence[ScriptedObstacle] = (),
        live: Sequence[LiveObstacle] = (),
        alpha: float = 0.0,
        beta: float = 0.0,
        gamma: float = 0.1,
    ) -> None:
        if not np.isfinite([bounds.lower, bounds.upper]).all():
            raise ValueError(
                f"An airspace from {bounds.lower} to {bounds.upper} is endless. Give finite bounds."
            )
        self.bounds, self.static, self.scripted, self.live = bounds, static, scripted, live
        self.epoch = 0.0  # the station's time at which scripted motions begin
        self.separation = np.asarray(keep_out, float) + 2 * margin  # two centres need this on some axis
        clearance = np.asarray(body_half, float) + margin + alpha
        centres = _stack([obstacle.centre for obstacle in static])
        halves = _stack([obstacle.size for obstacle in static]) / 2 + clearance + beta
        self.walls, self._corners = sweeps(centres, centres, halves), (centres - halves, centres + halves)
        self.roadmap = Roadmap(
            bounds, self.walls, max(self.separation[:2].max() + _ELBOW_ROOM, _LEAST_SPACING)
        )
        self._wall_traffic = Traffic.boxes(centres, halves)
        halves = _stack([obstacle.size for obstacle in scripted]) / 2 + clearance
        self.script = Script([obstacle.motion for obstacle in scripted], halves, beta, gamma)
        halves = _stack([obstacle.size for obstacle in live]) / 2 + clearance + beta
        self.live_shapes = shapes_of(halves, [obstacle.max_speed for obstacle in live])

    def is_walled_off(self, start: Floats, goal: Floats) -> bool:
        """Whether static obstacles surely leave no way."""
        if not (self.static and self.roadmap.exact):
            return False
        first, last = self.roadmap.rooms_at(np.array((start, goal))).tolist()
        return bool(0 < first != last)

    def static_traffic(
        self, lower: Floats, upper: Floats, spared: NDArray[np.bool_] | None = None
    ) -> Traffic:
        """The static obstacles that may reach into a box, but for those that are `spared`."""
        if not self.static or (spared is None and len(self.static) <= _FEW):
            return self._wall_traffic
        near = ((self._corners[0] <= upper) & (self._corners[1] >= lower)).all(axis=1)
        near = near if spared is None else near & ~spared
        return self._wall_traffic if near.all() else self._wall_traffic.select(np.flatnonzero(near))

    def scripted_traffic(self, since: float, until: float, lower: Floats, upper: Floats) -> Traffic:
        return (
            self.script.traffic(self.epoch, since, until, lower, upper) if self.scripted else Traffic.empty()
        )

    def forecast(self, now: float, sightings: Sightings) -> Forecast:
        return Forecast(now, sightings, self.live_shapes)

    def is_near_live(self, now: float, sightings: Sightings, lower: Floats, upper: Floats) -> bool:
        """A cheap test of whether a forecast can matter within a box."""
        seen = sightings.times, sightings.positions, sightings.velocities
        return bool(self.live) and may_reach(float(now), *seen, self.live_shapes, lower, upper)

    def scripted_positions(self, t: float) -> Floats:
        """(scripted, 3) at the station's time `t`."""
        return self.script.choreography.positions(np.array([t - self.epoch]))[:, 0, :]


def _stack(points: Sequence[Floats]) -> Floats:
    return np.array(points, float).reshape(-1, 3)
