"""Places the curves of a `follow` step in the arena, and starts them together."""

from collections.abc import Mapping

import numpy as np

from crazymader.flight.board import MAX_PIECES
from crazymader.flight.config import FollowPath, path_problem
from crazymader.flight.errors import GoalRefused
from crazymader.flight.station.station import Station
from crazymader.planner import Trajectory

_COMMON_START = 0.3  # s on top of the links' lead, so that drones that follow paths set off together


class Paths:
    def __init__(self, station: Station) -> None:
        self._station = station
        self._drones = {drone.name: drone for drone in station.drones}

    def place(self, paths: Mapping[str, FollowPath]) -> dict[str, Trajectory]:
        """Each path in the arena's frame, from time zero. It only reads, so any thread may call it."""
        placed = {}
        for name, path in paths.items():
            position = self._drones[name].destination
            if problem := path_problem(self._station.config, path, position):
                raise GoalRefused(f"{name}: {problem}")
            durations, bezier = path.flown_from(position).cubics()
            placed[name] = Trajectory(np.concatenate(([0.0], np.cumsum(durations))), bezier).rounded()
        return placed

    def start(self, placed: Mapping[str, Trajectory]) -> None:
        now = self._station.now
        links = [drone.link for drone in self._drones.values()]
        start = now + _COMMON_START + max(link.lead + link.extra_lead(MAX_PIECES) for link in links)
        for name, path in placed.items():
            if self._drones[name].under_way:
                self._station.sequencer.follow(now, self._drones[name], path.shifted(start))
