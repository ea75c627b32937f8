"""Orders as operators, missions and programs give them: checked, then passed to the sequencer.

Call these from the station's own thread. One that raises `GoalRefused` has changed nothing.
"""

from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from crazymader.flight.board import MAX_PIECES
from crazymader.flight.config import FollowPath, Takeoff, path_problem
from crazymader.flight.config.errors import choose_from, quoted
from crazymader.flight.config.geometry import goal_problem, spacing_problem
from crazymader.flight.control.drone import GROUNDED, Drone
from crazymader.flight.errors import Aborted, GoalRefused
from crazymader.flight.station.station import Station
from crazymader.hardware.messages import Floats
from crazymader.planner import Trajectory
from crazymader.planner.navigation import formation

OPERATOR_STOP = "the operator has pressed the emergency stop"
_COMMON_START = 0.3  # s on top of the links' lead, so that drones that follow paths set off together


class Commands:
    def __init__(self, station: Station) -> None:
        self._station, self._config = station, station.config
        self._drones = {drone.name: drone for drone in station.drones}

    def drone(self, name: str) -> Drone:
        if name not in self._drones:
            raise GoalRefused(f"there is no drone {quoted(name)}. {choose_from(name, self._drones)}")
        return self._drones[name]

    def take_off(self, height: float | None = None) -> None:
        """Every drone that is fit to fly. Without a height, to that of the mission's take-off."""
        self._check_not_aborted()
        if height is None:
            height = next(
                (step for step in self._config.mission if isinstance(step, Takeoff)), Takeoff()
            ).height
        ready = [d for d in self._drones.values() if not d.failure and (d.under_way or d.phase in GROUNDED)]
        self._check({drone.name: [*self._place(drone)[:2].tolist(), height] for drone in ready})
        self._station.sequencer.take_off(self._station.now, ready, height)

    def go_to(self, goals: Mapping[str, ArrayLike]) -> None:
        self._check_not_aborted()
        self._check_flying(goals)
        self._check(goals)
        for name, goal in goals.items():
            self._station.sequencer.go_to(self._station.now, self._drones[name], np.array(goal, dtype=float))

    def form(self, places: Floats) -> dict[str, Floats]:
        """Assigns the flying drones to the places, and sends them there."""
        flying = [drone for drone in self._drones.values() if drone.under_way]
        if not flying:
            raise GoalRefused("no drone is flying. Take off first.")
        if len(places) < len(flying):
            raise GoalRefused(f"the formation has {len(places)} places for {len(flying)} drones. Add more.")
        chosen = formation.assign(np.array([self._place(drone) for drone in flying]), places)
        goals = {drone.name: places[place] for drone, place in zip(flying, chosen, strict=True)}
        self.go_to(goals)
        return goals

    def place_paths(self, paths: Mapping[str, FollowPath]) -> dict[str, Trajectory]:
        """Each path in the arena's frame, from time zero."""
        self._check_flying(paths)
        placed = {}
        for name, path in paths.items():
            position = self._place(self._drones[name])
            if problem := path_problem(self._config, path, position):
                raise GoalRefused(f"{name}: {problem}")
            durations, bezier = path.flown_from(position).cubics()
            placed[name] = Trajectory(np.concatenate(([0.0], np.cumsum(durations))), bezier).rounded()
        return placed

    def follow(self, paths: Mapping[str, Trajectory]) -> None:
        self._check_not_aborted()
        now = self._station.now
        links = [drone.link for drone in self._drones.values()]
        start = now + _COMMON_START + max(link.lead + link.extra_lead(MAX_PIECES) for link in links)
        for name, path in paths.items():
            if self._drones[name].under_way:
                self._station.sequencer.follow(now, self._drones[name], path.shifted(start))

    def land(self, names: Iterable[str] = ()) -> None:
        """These drones, or all."""
        drones = [self.drone(name) for name in names] or self._station.drones
        self._station.sequencer.land(self._station.now, drones)

    def abort(self, reason: str) -> None:
        if not self._station.supervisor.aborted:
            self._station.journal.event(self._station.now, None, "abort", f"{reason}: landing all")
        self._station.supervisor.land_all(self._station.now, reason)

    def stop(self, reason: str) -> None:
        if not self._station.supervisor.stopped:
            self._station.journal.event(
                self._station.now, None, "emergency_stop", f"{reason}: stopping all motors"
            )
        self._station.supervisor.stop_all(self._station.now, reason)

    def _check_not_aborted(self) -> None:
        if reason := self._station.supervisor.aborted:
            raise Aborted(reason)

    def _check_flying(self, names: Iterable[str]) -> None:
        for drone in map(self.drone, names):
            if drone.failure:
                raise GoalRefused(f"{drone.name} has been grounded by the supervisor ({drone.failure}).")
            if not drone.under_way:
                raise GoalRefused(f"{drone.name} is {drone.phase.label}. Take off first.")

    def _check(self, goals: Mapping[str, ArrayLike]) -> None:
        for name, goal in goals.items():
            if problem := goal_problem(self._config, goal):
                raise GoalRefused(f"{name}: {problem}")
        others = {
            name: self._place(d) for name, d in self._drones.items() if name not in goals and not d.failure
        }
        for name, place in others.items():
            # One at a time, because two that stay put are not this order's concern.
            if problem := spacing_problem(self._config, {name: place, **goals}):
                raise GoalRefused(problem)
        if problem := spacing_problem(self._config, goals):
            raise GoalRefused(problem)

    def _place(self, drone: Drone) -> Floats:
        """Where it will stay unless it is told otherwise."""
        if drone.order is None:
            return drone.handover.current.trajectory.end
        return drone.order.goal
