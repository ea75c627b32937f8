"""A flight's events and counters, passed on to the recorder in mission time."""

import threading
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from crazymader.flight.record import Recorder
from crazymader.hardware.messages import HandoverReport
from crazymader.planner import Trajectory

_REPEAT_AFTER = 2.0  # s; a condition that flickers is not news each time


@dataclass(frozen=True)
class Event:
    """Something that happened, at mission time `t`. `drone` is None if it concerns the whole flight."""

    t: float
    drone: str | None
    kind: str
    message: str


class Journal:
    """Takes station time, from any thread. Until the mission begins, events wait for their time zero."""

    def __init__(self, names: tuple[str, ...], recorder: Recorder | None) -> None:
        self.events: list[Event] = []
        self.counts: Counter[str] = Counter()
        self.shortfalls: list[str] = []  # what a mission that went on has left out
        self.epoch: float | None = None
        self.recorder = recorder
        self._names = names
        self._early: list[tuple[float, int | None, str, str]] = []
        self._last: dict[tuple[int | None, str, str], float] = {}
        self._lock = threading.Lock()

    def begin(self, epoch: float) -> None:
        self.epoch = epoch
        for early in self._early:
            self.event(*early)

    def event(self, now: float, drone: int | None, kind: str, message: str) -> None:
        if self.epoch is None:
            self._early.append((now, drone, kind, message))
            return
        key = drone, kind, message
        if now - self._last.get(key, float("-inf")) < _REPEAT_AFTER:
            return
        self._last[key] = now
        event = Event(
            round(now - self.epoch, 3), None if drone is None else self._names[drone], kind, message
        )
        self.events.append(event)
        if self.recorder:
            self.recorder.event(event.t, event.drone, kind, message)

    def count(self, what: str, amount: int = 1) -> int:
        with self._lock:
            self.counts[what] += amount
            return self.counts[what]

    def replanned(self, now: float, drone: int, replans: int, seconds: float, solved: bool) -> None:
        self.count("replans", replans)
        if self.recorder:
            self.recorder.replan(self._mission(now), drone, 1000 * seconds / replans, solved)

    def posted(
        self, now: float, drone: int, ticket: int, trajectory: Trajectory, slack: float, group: int = 0
    ) -> None:
        if self.recorder:
            times = trajectory.times + self._mission(0.0)
            self.recorder.posted(
                self._mission(now), drone, ticket, times, trajectory.bezier, slack, group=group
            )

    def grouped(self, now: float, group: int, drones: Sequence[int], deadline: float) -> None:
        if self.recorder:
            self.recorder.grouped(self._mission(now), group, drones, self._mission(deadline))

    def settled(
        self, now: float, outcome: Literal["started", "withdrawn", "unknown"], report: HandoverReport
    ) -> None:
        self.count("handovers" if outcome == "started" else outcome)
        if self.recorder:
            self.recorder.settled(
                self._mission(now),
                report.drone,
                report.ticket,
                outcome,
                self._mission(report.started),
                report.uncertainty,
                tuple((self._mission(t), packet) for t, packet in report.packets),
                self._mission(report.uploaded),
            )

    def retired(self, now: float, drone: int, ticket: int) -> None:
        if self.recorder:
            self.recorder.retired(self._mission(now), drone, ticket)

    def _mission(self, t: float) -> float:
        return t - (self.epoch or 0.0)
