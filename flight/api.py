"""The Python API. docs/api.md has examples."""

import math
import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from types import TracebackType
from typing import Any, Literal, Self, get_args

import numpy as np
from numpy.typing import ArrayLike
from pydantic import ValidationError

from crazymader.flight.config import Config, Formation, load_config, parse_config
from crazymader.flight.errors import FlightError, GoalRefused, Refused
from crazymader.flight.journal import Event
from crazymader.flight.mission.steps import fly_mission
from crazymader.flight.outcome.result import Result
from crazymader.flight.record import LogError, prepare_directory
from crazymader.flight.session import Mode, Session
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats, Vector
from crazymader.hardware.scenario.faults import Fault

ConfigSource = str | os.PathLike[str] | Mapping[str, Any] | Config


@dataclass(frozen=True)
class DroneState:
    name: str
    phase: Phase
    position: Vector  # the last that mocap gave
    velocity: Vector
    goal: Vector | None
    arrived: bool
    voltage: float | None
    failure: str | None  # the kind of the event that grounded it


class Swarm:
    """A flight. Entering the block connects and runs preflight; leaving it, however, lands the swarm.

    `config` is a file, a mapping with a file's keys, or a loaded config. `mode` is "real", "emulated" (in
    real time, as `fly --emulate`) or "virtual" (as `sim`: time passes only while a method waits).
    The log goes to `out`; without it, to a new folder under flights/, or nowhere in virtual mode.
    """

    def __init__(
        self,
        config: ConfigSource,
        mode: Mode,
        *,
        seed: int = 0,
        out: str | os.PathLike[str] | None = None,
        view: bool = False,
    ) -> None:
        if mode not in get_args(Mode):
            raise ValueError(f"mode is {mode!r}. Use one of: {', '.join(get_args(Mode))}.")
        if isinstance(config, str | os.PathLike):
            config = load_config(Path(config))
        self._config = config if isinstance(config, Config) else parse_config(config)
        self._mode, self._seed, self._out, self._view = mode, seed, out, view
        self._open: Session | None = None
        self._result: Result | None = None

    def __enter__(self) -> Self:
        """Raises `Refused`, with every cause, before any motor has run."""
        if self._open is not None:
            raise FlightError("this swarm is already connected.")
        session = Session(
            self._config, self._mode, self._seed, self._directory(), view=self._view, interactive=False
        )
        try:
            session.begin()
        except BaseException as error:
            self._result = session.close(refused=str(error))
            raise
        self._open, self._result = session, None
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, _: TracebackType | None
    ) -> None:
        session, self._open = self._session, None
        if kind is not None:
            session.shortfall = session.shortfall or f"the program has raised {error!r}"
        self._result = session.close()

    def takeoff(self, height: float = 1.0, *, wait: bool = True) -> None:
        """Arms every drone that is fit to fly, and climbs to z = `height`, at first after a low hop."""
        self._session.runtime.call(lambda: self._session.commands.take_off(height))
        self._settle(wait)

    def goto(self, goals: Mapping[str, ArrayLike], *, wait: bool = True) -> None:
        """New goals, also in mid-flight. If one is bad, this raises `GoalRefused` and changes nothing."""
        self._session.runtime.call(lambda: self._session.commands.go_to(goals))
        self._settle(wait)

    def formation(
        self,
        points: ArrayLike | None = None,
        *,
        shape: Literal["circle", "grid", "line"] | None = None,
        centre: ArrayLike | None = None,
        radius: float | None = None,
        spacing: float | None = None,
        wait: bool = True,
    ) -> dict[str, Vector]:
        """Sends the flying drones to `points` or into a shape, and returns which takes which place."""
        session = self._session
        given = {"points": points, "shape": shape, "centre": centre, "radius": radius, "spacing": spacing}
        try:
            formation = Formation.model_validate(
                {k: v.tolist() if isinstance(v, np.ndarray) else v for k, v in given.items()}
            )
        except ValidationError as error:
            causes = (
                " ".join((*map(str, e["loc"]), e["msg"].removeprefix("Value error, ")))
                for e in error.errors()
            )
            raise GoalRefused(f"formation: {'; '.join(causes)}") from None
        places = formation.places(max(1, sum(drone.under_way for drone in session.station.drones)))
        goals = session.runtime.call(lambda: session.commands.form(places))
        self._settle(wait)
        return {name: _vector(goal) for name, goal in goals.items()}

    def land(self, *names: str, wait: bool = True) -> None:
        """Lands these drones, or all, each on the nearest free spot. They can take off again."""
        session = self._session
        session.runtime.call(lambda: session.commands.land(names))
        drones = [session.commands.drone(name) for name in names] or session.station.drones
        if wait:
            session.runtime.wait(lambda: all(drone.phase is not Phase.LANDING for drone in drones))

    def stop(self) -> None:
        """The emergency stop: all motors off, at once and for good. Any thread may call it."""
        self._session.runtime.stop("the program has called stop")

    def wait(self) -> None:
        """Until every drone has arrived. Raises `Unreachable` if one cannot, or `Aborted`."""
        self._session.settle()

    def sleep(self, seconds: float) -> None:
        """Use this in place of `time.sleep`, so that the program also runs in virtual time."""
        if not 0 <= seconds < math.inf:
            raise ValueError(f"cannot sleep for {seconds} seconds. Give a finite time, 0 or more.")
        self._session.sleep(seconds)

    def fly_mission(self) -> None:
        """Flies the config's mission. If it ends early, `result` will say why."""
        fly_mission(self._session, self._config.mission)

    def inject(self, fault: Fault) -> None:
        """Makes something go wrong in emulation: now, or at the fault's mission time."""
        self._session.runtime.inject(fault)

    def state(self, name: str) -> DroneState:
        station, drone = self._session.station, self._session.commands.drone(name)

        def look() -> DroneState:
            return DroneState(
                name,
                drone.phase,
                _vector(station.source.positions[drone.index]),
                _vector(station.source.velocities[drone.index]),
                _vector(drone.order.goal) if drone.order else None,
                station.sequencer.at_goal(station.now, drone),
                drone.telemetry.voltage if drone.telemetry else None,
                drone.failure or None,
            )

        return self._session.runtime.call(look)

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(self._config.drones)

    @property
    def time(self) -> float:
        """Seconds since preflight passed."""
        station = self._session.station
        return station.now - (station.journal.epoch or 0.0)

    @property
    def events(self) -> tuple[Event, ...]:
        return self._result.events if self._result else tuple(self._session.station.journal.events)

    @property
    def view_url(self) -> str | None:
        """The live view's address, with `view=True` in real time."""
        operator = self._session.operator
        return operator.view.url if operator and operator.view else None

    @property
    def result(self) -> Result:
        """How the flight went, once the block has been left."""
        if self._result is None:
            raise FlightError("there is no result until the `with` block has been left.")
        return self._result

    @property
    def _session(self) -> Session:
        if self._open is None:
            raise FlightError("the swarm is not connected. Use it in a `with` block.")
        return self._open

    def _settle(self, wait: bool) -> None:
        if wait:
            self.wait()

    def _directory(self) -> Path | None:
        if self._out is None and self._mode == "virtual":
            return None
        try:
            return prepare_directory(None if self._out is None else Path(self._out))
        except LogError as error:
            raise Refused(str(error)) from error


def simulate(config: ConfigSource, seed: int = 0, out: str | os.PathLike[str] | None = None) -> Result:
    """Flies the config's mission in virtual time, as `crazymader sim` does."""
    with Swarm(config, "virtual", seed=seed, out=out) as swarm:
        swarm.fly_mission()
    return swarm.result


def _vector(values: Floats) -> Vector:
    x, y, z = values.tolist()
    return x, y, z
