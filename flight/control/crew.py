"""The pilots, with what happens when one raises, and the station's own faults in an emulated flight."""

import time
from collections.abc import Iterable

from flight.control.drone import Drone
from flight.control.pilot import Pilot, Proposal
from flight.control.world import World
from hardware.emulator.faults import FAULT_KINDS, Fault, FaultSchedule


class Crew:
    """`deadlines`: replans are cut off by the clock, which makes them depend on the machine."""

    def __init__(
        self, drones: list[Drone], world: World, faults: Iterable[Fault], now: float, deadlines: bool
    ) -> None:
        self.pilots: list[Pilot | None] = [
            Pilot(d, world, world.navigator(d.index), deadlines) for d in drones
        ]
        self.faults = FaultSchedule([f for f in faults if FAULT_KINDS[f.kind].part == "station"], now)
        self._drones, self._world = drones, world
        self._stand_ins: set[int] = set()

    def relieve(self) -> list[int]:
        """Puts a stand-in in the place of each pilot that the supervisor has given up on."""
        relieved = [d.index for d in self._drones if d.needs_stand_in and d.index not in self._stand_ins]
        for index in relieved:
            self._stand_ins.add(index)
            self._world.intents[index] = 0.0
            self.pilots[index] = Pilot(self._drones[index], self._world, None, deadlines=False)
        return relieved

    def think(self, index: int, now: float) -> Proposal | None:
        pilot = self.pilots[index]
        if pilot is None or self._suffers("planner_hang", index):
            return None
        began = time.thread_time()
        try:
            if self._suffers("planner_crash", index):
                raise RuntimeError("injected fault")
            proposal = pilot.think(now)
        except Exception as error:
            self._lose(index, pilot, now, error)
            return None
        if pilot.replans:
            self._world.journal.replanned(
                now, index, pilot.replans, time.thread_time() - began, proposal is not None
            )
        return proposal

    def propose(self, index: int, pilot: Pilot, proposal: Proposal, now: float) -> None:
        try:
            if self.pilots[index] is pilot:
                pilot.propose(proposal, now)
        except Exception as error:
            self._lose(index, pilot, now, error)

    def act_out(self, now: float) -> bool:
        """Advances the faults. Whether the emulated operator presses the stop now."""
        due = now >= self.faults.next_change - 1e-9
        return due and any(fault.kind == "operator_stop" for fault in self.faults.advance(now))

    def has(self, kind: str) -> bool:
        return any(fault.kind == kind for fault in self.faults.active)

    def _suffers(self, kind: str, index: int) -> bool:
        if not self.faults.active or index in self._stand_ins:
            return False
        return any(f.kind == kind and f.drone == self._drones[index].name for f in self.faults.active)

    def _lose(self, index: int, pilot: Pilot, now: float, error: Exception) -> None:
        if self.pilots[index] is pilot:
            self.pilots[index], self._drones[index].pilot_seen = None, float("-inf")
            self._world.journal.event(now, index, "pilot_raised", f"its pilot has raised {error!r}")
