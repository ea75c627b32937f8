"""One flight from connecting to closing its log. The command line and the API both fly through this."""

import contextlib
from collections.abc import Callable
from pathlib import Path
from typing import Literal

import numpy as np

from crazymader.flight.board.board import Board
from crazymader.flight.config import Config
from crazymader.flight.control.drone import ACTIVE
from crazymader.flight.errors import Aborted, Refused, Unreachable
from crazymader.flight.journal import Journal
from crazymader.flight.outcome.result import Outcome, Result, conclude, refusal
from crazymader.flight.preflight.checks import Verdict
from crazymader.flight.record import Recorder, Scene
from crazymader.flight.record.directory import TRUTH
from crazymader.flight.runtime.base import Runtime
from crazymader.flight.runtime.kernels import warm_up
from crazymader.flight.runtime.operator import OperatorInput
from crazymader.flight.runtime.realtime import RealTimeRuntime
from crazymader.flight.runtime.starts import find_starts
from crazymader.flight.runtime.virtual import VirtualRuntime
from crazymader.flight.snapshot import Phase
from crazymader.flight.view import Terminal

Mode = Literal["real", "emulated", "virtual"]

_SPIN_DOWN = 0.3  # s recorded after the last landing
_FALL = 1.5  # s recorded after the last cut or unconfirmed landing


class Session:
    """Making one starts the devices. It must be closed, which lands whatever still flies."""

    def __init__(
        self,
        config: Config,
        mode: Mode,
        seed: int = 0,
        directory: Path | None = None,
        terminal: Terminal | None = None,
        view: bool = False,
        interactive: bool = False,
    ) -> None:
        self.directory, self.mode, self._seed = directory, mode, seed
        self.shortfall = ""  # why the mission is incomplete, if the supervisor does not know
        self.operator: OperatorInput | None = None
        self.runtime: Runtime
        self._progress: Callable[[str], None] = terminal.progress if terminal else lambda text: None
        self.config = config = find_starts(config, mode == "real", self._progress).placed(seed)
        emulating = mode != "real" or any(drone.emulated for drone in config.drones.values())
        warm_up(self._progress, config.planner.solver, emulating, real_time=mode != "virtual")
        names, scene = tuple(config.drones), _scene(config)
        truth_path = directory / TRUTH if directory else None
        with contextlib.ExitStack() as stack:
            half_extent = np.array(config.vehicle.keep_out) / 2 + config.vehicle.margin
            board = Board(names, len(scene.movers), half_extent, shared=mode != "virtual")
            stack.callback(board.close)
            self._recorder = (
                Recorder(directory, config.text, scene, virtual=mode == "virtual") if directory else None
            )
            journal = Journal(names, self._recorder)
            try:
                if mode == "virtual":
                    self.runtime = VirtualRuntime(config, board, journal, seed, truth_path)
                else:
                    self._progress("starting the devices")
                    self.runtime = runtime = RealTimeRuntime(
                        config, board, journal, seed, truth_path, mode == "emulated"
                    )
                    with contextlib.ExitStack() as unless_it_works:
                        unless_it_works.callback(runtime.close)
                        self.operator = OperatorInput(
                            runtime, scene, terminal, view, mode == "emulated", interactive
                        )
                        unless_it_works.pop_all()
            except BaseException as error:
                if self._recorder:
                    self._recorder.close(refusal(str(error)))
                raise
            self._resources = stack.pop_all()
        self.station, self.commands = self.runtime.station, self.runtime.commands

    def preflight(self) -> Verdict:
        """Waits for a verdict that is newer than this call."""
        station, preflight = self.station, self.station.preflight
        if preflight is None:
            return Verdict((), ())
        since = station.now
        verdicts: list[Verdict | None] = []

        def judged() -> bool:
            self._progress(preflight.progress)
            verdicts[:] = [preflight.verdict]
            return bool(station.supervisor.aborted or (verdicts[0] and station.now > since + 0.1))

        self.runtime.wait(judged)
        self._progress("")
        if reason := station.supervisor.aborted:
            raise Refused(f"{reason}, so nothing was armed.")
        assert verdicts[0] is not None
        return verdicts[0]

    def begin(self) -> None:
        """Starts the mission, if preflight still passes."""
        # In virtual time a verdict cannot have aged, and another would make `sim` differ from the API.
        preflight = self.station.preflight
        known = preflight.verdict if preflight and self.mode == "virtual" else None
        if problems := (known or self.preflight()).problems:
            raise Refused("\n".join(problems))
        self.runtime.begin()

    def sleep(self, seconds: float) -> None:
        until = self.station.now + seconds - 1e-6
        self._wait(lambda: self.station.now >= until)

    def settle(self) -> None:
        """Waits until every drone has done what it was told, or has given up."""
        station, sequencer = self.station, self.station.sequencer

        def settled() -> bool:
            now = station.now
            return all(
                sequencer.at_goal(now, drone) or sequencer.gave_up(now, drone)
                if drone.under_way
                else drone.phase not in ACTIVE
                for drone in station.drones
            )

        self._wait(settled)
        stuck = {
            d: why
            for d in station.drones
            if d.under_way and not d.reached and (why := sequencer.gave_up(station.now, d))
        }
        for drone, why in stuck.items():
            station.journal.event(
                station.now, drone.index, "unreachable", f"{drone.name} cannot reach its goal: {why}"
            )
        if stuck:
            raise Unreachable(
                "; ".join(f"{drone.name} cannot reach its goal: {why}" for drone, why in stuck.items())
            )

    def close(self, refused: str = "") -> Result:
        if self.operator:
            self.operator.interruptible = False
        station = self.station
        with self._resources:
            try:
                if station.begun and self.config.kind.uses_floor:
                    self._come_down()
            finally:
                figures = {"mode": self.mode, "seed": self._seed, **self.runtime.figures()}
                try:
                    truth = self.runtime.close()
                finally:
                    if self.operator:
                        self.operator.close()
            if station.journal.epoch is None:
                station.journal.begin(station.now)
                if refused:
                    station.journal.event(station.now, None, "refused", refused)
            result = conclude(station, *self._outcome(refused), truth, self.directory, figures)
            if self._recorder:
                self._recorder.close(result.summary)
            return result

    @property
    def log_trouble(self) -> str | None:
        return self._recorder.trouble if self._recorder else None

    def _wait(self, done: Callable[[], object]) -> None:
        supervisor = self.station.supervisor
        self.runtime.wait(lambda: supervisor.aborted or done())
        if supervisor.aborted:
            raise Aborted(supervisor.aborted)

    def _come_down(self) -> None:
        """The supervisor's landing timeout bounds this. Whatever else goes wrong, the motors stop."""
        station, runtime = self.station, self.runtime
        try:
            runtime.call(self.commands.land)
            runtime.wait(lambda: station.motors_are_off)
            until = max(
                d.phase_since + (_FALL if d.phase is Phase.CUT or d.may_fall else _SPIN_DOWN)
                for d in station.drones
            )
            runtime.wait(lambda: station.now >= until)
        except Aborted:
            runtime.stop("the station has failed")
        except BaseException:
            runtime.stop("the station has failed")
            raise

    def _outcome(self, refused: str) -> tuple[Outcome, str]:
        station = self.station
        if not station.begun:
            return "refused", refused
        if station.supervisor.aborted:
            return "aborted", station.supervisor.aborted
        failures = [f"{drone.name}: {drone.failure}" for drone in station.drones if drone.failure]
        reason = "; ".join(filter(None, (self.shortfall, *failures)))
        return "incomplete" if reason else "complete", reason


def _scene(config: Config) -> Scene:
    obstacles = [(name, o.size, o.position if o.static else None) for name, o in config.obstacles.items()]
    arena, vehicle = config.arena, config.vehicle
    return Scene(tuple(config.drones), arena.min, arena.max, vehicle.keep_out, vehicle.body, obstacles)
