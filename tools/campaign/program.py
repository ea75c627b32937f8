"""A user's program: the config's mission as calls of the API, often with interruptions and mistakes."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from crazymader import Aborted, FlightError, GoalRefused, Phase, Swarm, Unreachable
from crazymader.flight.config import Config, Formation, Goto, Takeoff
from crazymader.hardware.messages import Vector

_INTERRUPTED, _HOMING = 0.4, 0.1  # shares of the programs
_MISTAKES: tuple[tuple[str, Any], ...] = (
    ("goto", {"cf1": [50, 0, 1]}),
    ("goto", {"cf1": [0, math.nan, 1]}),
    ("goto", {"nobody": [0, 0, 1]}),
    ("takeoff", "1.0"),
    ("takeoff", 40.0),
    ("sleep", -1.0),
    ("land", "nobody"),
)
_NO_PLACE = (math.inf, math.inf, math.inf)


@dataclass(frozen=True)
class Call:
    what: str  # a method of `Run`
    arguments: tuple[Any, ...] = ()


@dataclass(frozen=True)
class Errand:
    """A drone should have been at `goal` at some time from `since` to `until`. A NaN stands for anywhere."""

    drone: str
    goal: Vector
    since: float
    until: float = math.inf


def program(random: np.random.Generator, config: Config, spare: list[list[float]]) -> tuple[Call, ...]:
    return tuple(_calls(random, config, spare))


def _calls(random: np.random.Generator, config: Config, spare: list[list[float]]) -> Iterator[Call]:
    takeoff, move, _ = config.mission
    assert isinstance(takeoff, Takeoff) and isinstance(move, Goto | Formation)
    names, height = list(config.drones), takeoff.height
    first, second = random.choice(names, 2, replace=False).tolist()
    twist = random.choice(["late", "divert", "relaunch", "change of mind", "mistake", "leave"])
    twist = twist if random.random() < _INTERRUPTED else None
    pause = Call("sleep", (round(random.uniform(0.0, 2.5), 2),))
    if twist == "late":
        yield from (Call("takeoff", (height, name)) for name in names if name != first)
        yield pause
    yield from (Call("takeoff", (height, first if twist == "late" else None)), Call("wait"))
    if twist == "change of mind":
        yield from (Call("land", (names,)), pause, Call("takeoff", (height, None, True)), Call("wait"))
        yield from (Call("takeoff", (height, None)), Call("wait"))
    yield Call("goto", (dict(move.goals),)) if isinstance(move, Goto) else Call("formation", (move,))
    if twist in ("divert", "relaunch", "mistake", "leave"):
        yield pause
    if twist == "divert":
        yield Call("goto", (dict(zip((first, second), spare, strict=True)), True))
    elif twist == "relaunch":
        yield from (Call("land", ([first],)), Call("wait"), Call("takeoff", (height, first, True)))
    elif twist == "mistake":
        yield Call("mistake", _MISTAKES[random.integers(len(_MISTAKES))])
    if twist != "leave":
        yield Call("wait")
    if random.random() < _HOMING and not config.emulator.bodies:
        yield Call("land_home", ({name: drone.start for name, drone in config.drones.items()},))


@dataclass
class Run:
    """Makes the calls, and notes what each drone owes. A `casual` order may well be refused."""

    swarm: Swarm
    errands: list[Errand] = field(default_factory=list)
    complaints: list[str] = field(default_factory=list)
    _open: dict[str, Errand] = field(default_factory=dict)

    def play(self, calls: tuple[Call, ...]) -> None:
        try:
            for call in calls:
                getattr(self, call.what)(*call.arguments)
        except (Aborted, Unreachable):
            self._close_errands()

    def takeoff(self, height: float, name: str | None, casual: bool = False) -> None:
        names = [name] if name else self.swarm.names
        with self._ordering(dict.fromkeys(names, (math.nan, math.nan, height)), casual):
            self.swarm.takeoff(height, drones=names if name else None, wait=False)

    def goto(self, goals: dict[str, Vector], casual: bool = False) -> None:
        with self._ordering(goals, casual):
            self.swarm.goto({name: goal for name, goal in goals.items() if self._flies(name)}, wait=False)

    def formation(self, step: Formation) -> None:
        places = dict.fromkeys(self.swarm.names, _NO_PLACE)
        with self._ordering(places, casual=False):
            places |= self.swarm.formation(np.array(step.places(len(places))), wait=False)

    def land(self, names: list[str]) -> None:
        self.swarm.land(*names, wait=False)
        self._open = {name: errand for name, errand in self._open.items() if name not in names}

    def land_home(self, starts: dict[str, Vector]) -> None:
        self._open.clear()
        with self._ordering(
            {name: start for name, start in starts.items() if self._flies(name)}, casual=False
        ):
            self.swarm.land(home=True)
        self._close_errands()

    def sleep(self, seconds: float) -> None:
        self.swarm.sleep(seconds)

    def wait(self) -> None:
        self.swarm.wait()
        self._close_errands()

    def mistake(self, method: str, argument: Any) -> None:
        try:
            getattr(self.swarm, method)(argument)
        except Aborted:
            raise
        except (FlightError, TypeError, ValueError):
            return
        self.complaints.append(f"{method}({argument!r}) was not refused")

    def _flies(self, name: str) -> bool:
        state = self.swarm.state(name)
        return not state.failure and state.phase in (Phase.ARMING, Phase.TAKING_OFF, Phase.FLYING)

    @contextlib.contextmanager
    def _ordering(self, goals: dict[str, Vector], casual: bool) -> Iterator[None]:
        """A drone owes its goal even if the station has grounded it, or will not take the order."""
        owed, since = True, self.swarm.time
        try:
            yield
        except GoalRefused:
            owed = not casual
        finally:
            if owed:
                self._open |= {name: Errand(name, goal, since) for name, goal in goals.items()}

    def _close_errands(self) -> None:
        now = self.swarm.time
        self.errands += [Errand(e.drone, e.goal, e.since, now) for e in self._open.values()]
        self._open.clear()
