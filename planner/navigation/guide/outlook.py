"""What the guide is shown, as boxes that stand and paths that move."""

import math
from dataclasses import dataclass

import numpy as np

from crazymader.planner.model import Floats
from crazymader.planner.navigation.airspace import Airspace
from crazymader.planner.navigation.obstacles.tracking import SPREAD_TIME, Sightings
from crazymader.planner.navigation.pathfinding.paths import FOR_EVER, MOST_STEPS, Timetable
from crazymader.planner.navigation.pathfinding.sweeps import NO_SWEEPS, Sweeps, join, sweeps
from crazymader.planner.navigation.surroundings import LEAST_BERTH, hovers, lanes, reserved
from crazymader.planner.traffic import Traffic, positions_at
from crazymader.planner.trajectory import Trajectory

_BERTH_TOLL, _LEAVING_TOLL = (
    6.0,
    100.0,
)  # steps for a move close to a live obstacle at rest, and out of a fixture
_FORESIGHT = 6.0  # s for which moving things are foreseen
_BRAKING = 0.25  # s at the end of a trajectory, which a drone that goes on does not fly


@dataclass(frozen=True, eq=False)
class Outlook:
    start: float  # when drones could set off
    trajectories: list[Trajectory]  # of the drones that have goals, in their order
    others: Traffic  # the entries, zones and claims of all the rest
    sightings: Sightings


class Hindrances:
    def __init__(self, airspace: Airspace, outlook: Outlook, now: float) -> None:
        self._airspace, self._outlook, self._moving = airspace, outlook, outlook.others
        self.start = outlook.start
        self.fixtures = hovers(outlook.others)  # what will not make room
        self.names = [
            "a drone that cannot make room at ({:.2f}, {:.2f}, {:.2f})".format(*at)
            for at in self.fixtures.ends.tolist()
        ]
        self.reserved, self.berths, self.lanes = reserved(outlook.others, now), NO_SWEEPS, NO_SWEEPS
        if airspace.live:
            forecast = airspace.forecast(now, outlook.sightings)
            still, at = forecast.still, forecast.positions[forecast.still]
            wide = lanes(forecast, np.ones(len(still)))
            self.fixtures = join(self.fixtures, sweeps(at, at, forecast.half_extents[still] + LEAST_BERTH))
            self.names += [f'obstacle "{airspace.live[index].name}"' for index in forecast.indices[still]]
            self.berths = sweeps(at, at, wide.halves[still], _BERTH_TOLL)
            self.lanes = Sweeps(*(each[~still] for each in wide))
            self._moving = Traffic.join(
                self._moving, forecast.traffic(1.0, _FORESIGHT).select(np.flatnonzero(~still))
            )

    def boxes(self, starts: Floats) -> Sweeps:
        """All that stands. A fixture is a wall, unless one of the drones has to get out of it."""
        fixtures = self.fixtures
        entered = (np.abs(starts[:, None] - fixtures.ends) < fixtures.halves - 1e-6).all(axis=2).any(axis=0)
        return join(
            self._airspace.walls,
            fixtures._replace(tolls=np.where(entered, _LEAVING_TOLL, np.inf)),
            self.berths,
        )

    def paths(self, step: float) -> Timetable:
        """Each drone's path begins with what it has committed to. Those end apart, so each can go on."""
        airspace, start, drones = self._airspace, self._outlook.start, len(self._outlook.trajectories)
        scripted = airspace.scripted_traffic(
            start, start + _FORESIGHT, airspace.bounds.lower, airspace.bounds.upper
        )
        rows = Traffic.join(self._moving, scripted)
        ends = np.minimum(rows.times[np.arange(len(rows)), rows.pieces], rows.span[:, 1])
        rows = rows.select(ends > start)
        until = (
            np.ceil((np.minimum(ends[ends > start] - start, 2 * _FORESIGHT)) / step)
            .astype(int)
            .clip(max=MOST_STEPS - 1)
        )
        points, begin = np.empty((MOST_STEPS, drones + len(rows), 3)), np.full(drones + len(rows), FOR_EVER)
        for k in range(until.max(initial=-1) + 1):
            points[k, drones:] = positions_at(rows.times, rows.bezier, rows.pieces, start + k * step)
        for row, trajectory in enumerate(self._outlook.trajectories):
            begin[row] = last = min(
                max(math.ceil((trajectory.end_time - _BRAKING - start) / step), 1), MOST_STEPS // 2
            )
            points[:last, row], points[last, row] = (
                trajectory.sample(start + step * np.arange(last)),
                trajectory.end,
            )
        halves = np.vstack(
            (np.full((drones, 3), airspace.separation), rows.half_extent + rows.growth * SPREAD_TIME)
        )
        return Timetable(
            points, np.append(begin[:drones], until), begin, np.append(begin[:drones], until), halves
        )
