"""Applies the rules. It decides from measurements alone, and waits on no pilot."""

import numpy as np

from crazymader.flight.board.layout import Slot
from crazymader.flight.control.drone import ACTIVE, Drone
from crazymader.flight.control.sequencer import Sequencer
from crazymader.flight.control.world import World
from crazymader.flight.positions.source import PositionSource
from crazymader.flight.safety.readings import Readings
from crazymader.flight.safety.rules import RULES, SWARM_WIDE, Measure, Response, Rule
from crazymader.flight.safety.zones import SEEN_FOR, Zones
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import EmergencyStop, Fleet

_RELEASE = 0.3  # s without cause before a drone stops braking
_ZONE_PERIOD = 0.08
_WORDS = {
    Response.RIDE_OUT: "",
    Response.BRAKE: ": braking",
    Response.LAND: ": landing it",
    Response.LAND_NOW: ": landing it at once",
    Response.CUT: ": cutting its motors",
    Response.LAND_ALL: ": landing all",
    Response.STOP_ALL: ": stopping all motors",
}


class Supervisor:
    def __init__(
        self, drones: list[Drone], world: World, source: PositionSource, sequencer: Sequencer, fleet: Fleet
    ) -> None:
        self.readings = Readings(drones, world, source)
        self.aborted: str | None = None  # why the flight has ended early
        self.stopped = False
        self._drones, self._world, self._source, self._sequencer, self._fleet = (
            drones,
            world,
            source,
            sequencer,
            fleet,
        )
        safety = world.config.safety
        # An ideal vehicle has no link, battery or tracking error, so only the station can fail it.
        always = (Measure.PILOT_AGE, Measure.RECALL_OVERDUE)
        rules = [rule for rule in RULES if world.config.kind.can_stray or rule.measure in always]
        self._rules = sorted(rules, key=lambda rule: -rule.response)  # the gravest answer comes first
        self._measures = np.array([rule.measure for rule in self._rules])
        self._thresholds = np.array(
            [[getattr(safety, r.threshold) if r.threshold else 0.0] for r in self._rules]
        )
        self._held = np.zeros((len(self._rules), len(drones)), bool)
        self._brake_until = [0.0] * len(drones)
        self._doomed: set[int] = set()
        self._zones, self._zones_at = Zones(source, world.ground), 0.0

    def watch(self, now: float) -> None:
        for group in list(self._world.groups):
            group.advance(now, [drone.link for drone in self._drones])
            if group.is_over:
                self._world.groups.remove(group)
        values = self.readings.take(now)[self._measures]
        holds = (values > self._thresholds) & [drone.phase in ACTIVE for drone in self._drones]
        told: set[Rule] = set()
        for row, index in zip(*holds.nonzero(), strict=True):
            rule, drone = self._rules[row], self._drones[index]
            if not self._held[row, index] and rule not in told and drone.phase in ACTIVE:
                self._respond(now, rule, drone, self._describe(rule, drone, values[row, index]))
                told.update([rule] if rule.measure in SWARM_WIDE else [])
            if rule.response is Response.BRAKE:
                self._brake_until[index], drone.trouble = now + _RELEASE, rule.kind
        self._held = holds
        self._keep_others_clear(now)

    def land_all(self, now: float, reason: str) -> None:
        self.aborted = self.aborted or reason
        self._sequencer.land(now, self._drones)

    def stop_all(self, now: float, reason: str) -> None:
        self._fleet.send(EmergencyStop())
        self.aborted, self.stopped = self.aborted or reason, True
        for drone in self._drones:
            self._sequencer.cut(now, drone)

    def _describe(self, rule: Rule, drone: Drone, value: float) -> str:
        return rule.message.format(value=value, detail=self.readings.detail(rule.measure, drone))

    def _respond(self, now: float, rule: Rule, drone: Drone, cause: str) -> None:
        subject = None if rule.measure in SWARM_WIDE else drone.index
        self._world.journal.event(now, subject, rule.kind, cause + _WORDS[rule.response])
        if rule.response in (Response.LAND, Response.LAND_NOW, Response.CUT):
            drone.failure = drone.failure or rule.kind
        if rule.measure is Measure.PILOT_AGE:
            drone.needs_stand_in = True
        match rule.response:
            case Response.LAND:
                self._sequencer.land(now, [drone])
            case Response.LAND_NOW:
                self._impair(drone)
                self._sequencer.land(now, [drone], hurry=True)
            case Response.CUT:
                self._sequencer.cut(now, drone)
                self._impair(drone)
            case Response.LAND_ALL:
                self.land_all(now, cause if subject is None else f"{drone.name} {cause}")
            case Response.STOP_ALL:
                self.stop_all(now, cause)

    def _impair(self, drone: Drone) -> None:
        self._doomed.add(drone.index)
        drone.impaired, self._zones_at = True, 0.0

    def _keep_others_clear(self, now: float) -> None:
        """Marks on the board where each impaired drone may get to, for as long as it is impaired."""
        due = now >= self._zones_at
        if due:
            self._zones_at = now + _ZONE_PERIOD
        for drone in self._drones:
            if not (drone.impaired or self._brake_until[drone.index] > now):
                continue
            drone.braking = now < self._brake_until[drone.index] and drone.phase is not Phase.CUT
            was, drone.impaired = drone.impaired, drone.braking or drone.index in self._doomed
            drone.is_lost = drone.impaired and now > self._source.seen[drone.index] + SEEN_FOR
            if drone.impaired and (due or not was):
                drone.is_down = self._world.ground.bears(self._source.positions[drone.index])
                self._mark(now, drone)
            elif was and not drone.impaired:
                self._world.board.clear(drone.index, Slot.ZONE, Slot.PERCH)
                drone.trouble, drone.is_down = "", False
                self._world.journal.event(now, drone.index, "recovered", "it flies on")

    def _mark(self, now: float, drone: Drone) -> None:
        board, (zone, perch) = self._world.board, self._zones.of(now, drone)
        board.mark_zone(drone.index, *zone)
        if perch:
            board.mark_zone(drone.index, *perch, Slot.PERCH)
        else:
            board.clear(drone.index, Slot.PERCH)
