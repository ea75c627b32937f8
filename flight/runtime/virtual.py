"""Drives the station, its pilots and the emulated devices from one seeded loop in virtual time."""

from collections.abc import Callable
from pathlib import Path

from flight.board.board import Board
from flight.config import Config
from flight.control.commands import OPERATOR_STOP, Commands
from flight.control.crew import Crew
from flight.control.pilot import Pilot, Proposal
from flight.outcome.journal import Journal
from flight.runtime import devices
from flight.runtime.base import T
from flight.station import Station
from hardware.emulator.arena import Arena
from hardware.emulator.faults import FAULT_KINDS, Fault
from hardware.emulator.ideal import IdealRig
from hardware.emulator.truth import Truth
from hardware.emulator.virtual import VirtualRig
from hardware.messages import Vector
from hardware.radio.budget import Budget

TICK = 0.01  # also what a replan costs: plans made in one tick are offered in the next
_TICKS_BETWEEN_LOOKS = 4


class VirtualRuntime:
    def __init__(
        self, config: Config, board: Board, journal: Journal, seed: int, truth_path: Path | None
    ) -> None:
        self.rig: IdealRig | VirtualRig
        self.arena: IdealRig | Arena
        if config.ideal:
            self.budget = Budget((), ())
            self._spec = devices.arena_spec(config, devices.fleet_spec(config), 1, seed)
            self.rig = self.arena = IdealRig(self._spec)
        else:
            fleet, self.budget, dongles = devices.emulated_fleet(config)
            devices.check_budget(self.budget)
            self._spec = devices.arena_spec(config, fleet, dongles, seed)
            self.arena = Arena(self._spec)
            self.rig = VirtualRig(self.arena, fleet)
        self.station = Station(config, self.rig.fleet, self.rig.mocap, board, journal, seed, 0.0)
        self.commands = Commands(self.station)
        self._crew = Crew(
            self.station.drones, self.station.world, config.emulator.faults, 0.0, deadlines=False
        )
        self._truth_path = truth_path
        self._ticks = 0
        self._offers: list[tuple[int, Pilot, Proposal]] = []

    @property
    def now(self) -> float:
        return self._ticks * TICK

    def call(self, action: Callable[[], T]) -> T:
        return action()

    def wait(self, done: Callable[[], object]) -> None:
        while not done():
            for _ in range(_TICKS_BETWEEN_LOOKS):
                self._step()

    def begin(self) -> None:
        self.arena.begin_mission(self.now)
        self._crew.faults.begin_mission(self.now)
        self.station.begin(self.now)

    def stop(self, reason: str) -> None:
        self.commands.stop(reason)

    def inject(self, fault: Fault) -> None:
        self._spec.check(fault)
        if FAULT_KINDS[fault.kind].part == "station":
            self._crew.faults.add(fault, self.now)
        else:
            self._physical("takes no faults").inject(fault)

    def move_body(self, body: str, position: Vector) -> None:
        self._physical("moves no bodies by hand").move_body(body, position)

    def figures(self) -> dict[str, float]:
        return {}

    def close(self) -> Truth | None:
        if not self.station.begun:
            return None
        truth = self.arena.truth
        if self._truth_path:
            truth.write_csv(self._truth_path)
        return truth

    def _physical(self, lack: str) -> Arena:
        if isinstance(self.arena, IdealRig):
            raise ValueError(f"an arena of ideal vehicles {lack}. Set emulator.vehicles to physical.")
        return self.arena

    def _step(self) -> None:
        self._ticks += 1
        now, crew = self.now, self._crew
        self.rig.advance(now)
        if crew.act_out(now):
            self.stop(OPERATOR_STOP)
        if crew.faults.active and crew.has("host_stall"):
            return
        self.station.tick(now)
        if self.station.begun:
            self._fly(now)

    def _fly(self, now: float) -> None:
        crew = self._crew
        for offer in self._offers:
            crew.propose(*offer, now)
        self._offers.clear()
        crew.relieve()
        # Who goes first rotates, and pilots that have the same period start out of step.
        count = len(crew.pilots)
        for turn in range(self._ticks, self._ticks + count):
            index = turn % count
            pilot = crew.pilots[index]
            if pilot and now >= pilot.wake_at - 1e-9 and (proposal := crew.think(index, now)):
                self._offers.append((index, pilot, proposal))
