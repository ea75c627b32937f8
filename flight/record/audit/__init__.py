"""An independent check of a flight's invariant, from its log alone and with none of the planner's code.

1. Every trajectory for which a start was sent is decoded from the uploaded bytes, and must be the posted one.
2. No upload may write into memory from which the drone might be playing.
3. Any two drones' trajectories that were on the board together must be separated from then on, for ever.
4. The one exception is a new and an old trajectory of one hand-over for a group. They must be separated until
   a watchdog's time after its deadline, and as long after the first of the two has left the board.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from crazymader.flight.record.audit.decode import UploadError, read_packets
from crazymader.flight.record.audit.separation import Tube, first_meeting
from crazymader.flight.record.curves import Floats
from crazymader.flight.record.log import Log, LoggedEntry
from crazymader.flight.record.text import printable

_SAME_POINT = 0.00051  # m: the firmware stores whole millimetres
_SAME_TIME = 0.00051  # s: and whole milliseconds
_WATCHDOG = 1.04  # s that the firmware flies without a feed, until its next look at the time
_FLOWN = ("started", "unknown")


@dataclass
class Audit:
    findings: list[str] = field(default_factory=list)  # each breaks the proof
    notes: list[str] = field(default_factory=list)  # each limits what the proof covers
    trajectories: int = 0
    decoded: int = 0
    pairs: int = 0
    proofs: Counter[str] = field(default_factory=Counter)  # planes along an "axis", and from "glpk"

    @property
    def ok(self) -> bool:
        return not self.findings

    def __str__(self) -> str:
        verdict = "passed" if self.ok else f"FAILED with {len(self.findings)} finding(s)"
        return (
            f"Audit {verdict}: {self.trajectories} trajectories, {self.decoded} decoded from uploaded bytes, "
            f"{self.pairs} pairs on the board together."
        )


def audit(log: Log) -> Audit:
    result = Audit(trajectories=len(log.entries))
    _check_completeness(log, result)
    entries = [entry for entry in log.entries if _is_sound(log, entry, result)]
    tubes = _Uploads(log, result).tubes(entries)
    keep_out = np.array(log.scene.keep_out)
    for a, b in _near_pairs(entries, tubes, keep_out, result):
        until = _apart_until(log, entries[a], entries[b])
        if meeting := first_meeting(tubes[a], tubes[b], keep_out, result.proofs, until):
            x, y, z = np.abs(meeting.offset)
            result.findings.append(
                f"{_title(log, entries[a])} meets {_title(log, entries[b])} at {meeting.t:.2f} s: "
                f"the centres are {x:.3f}, {y:.3f} and {z:.3f} m apart in x, y and z."
            )
    return result


def _apart_until(log: Log, a: LoggedEntry, b: LoggedEntry) -> float:
    """Even a drone that was cut, and never heard of it, has stopped flying its trajectory by this time."""
    group = log.groups.get(max(a.group, b.group))
    if group is None or a.group == b.group or not {a.drone, b.drone} <= group.drones:
        return math.inf
    left = min(a.left, b.left)
    if log.summary is None:  # the hand-over may have been open when the log was cut short
        left = min(left, float(log.t.max(initial=group.deadline)))
    until = max(group.deadline, left) + _WATCHDOG
    return math.inf if math.isnan(until + left) else until


def _check_completeness(log: Log, result: Audit) -> None:
    if log.damage:
        result.findings.append(
            f"The log is damaged, and was read only up to there ({printable(log.damage)})."
        )
    elif log.summary is None:
        result.notes.append("The log is cut short: the audit covers the flight up to its end.")
    if log.dropped:
        result.findings.append(f"The recorder left out {log.dropped} records, so the proof has gaps.")
    if forced := sum(entry.forced for entry in log.entries):
        result.notes.append(f"{forced} trajectories of failed drones were forced, and are outside the proof.")
    if not log.entries:
        result.notes.append("No trajectory was posted.")
    elif not any(entry.packets for entry in log.entries):
        result.notes.append("Nothing was uploaded, as with ideal vehicles: the posted curves were checked.")


def _is_sound(log: Log, entry: LoggedEntry, result: Audit) -> bool:
    numbers = np.concatenate((entry.times, entry.bezier.ravel(), [entry.slack, entry.uncertainty]))
    if len(entry.bezier) and np.isfinite(numbers).all() and (np.diff(entry.times) >= 0).all():
        return True
    result.findings.append(f"{_title(log, entry)} is not a curve of finite numbers in time order.")
    return False


class _Uploads:
    """Turns entries into tubes, from the uploaded bytes wherever a start was sent."""

    def __init__(self, log: Log, result: Audit):
        self._log, self._result = log, result
        self._has_radio = any(entry.packets for entry in log.entries)
        self._playable: list[list[tuple[LoggedEntry, set[int]]]] = [[] for _ in log.scene.names]
        self._late: list[float] = []

    def tubes(self, entries: list[LoggedEntry]) -> list[Tube]:
        tubes = [self._tube(entry) for entry in entries]
        if self._late:
            self._result.notes.append(
                f"{len(self._late)} starts may have missed the time that was checked, by up to "
                f"{1000 * max(self._late):.0f} ms. They are audited with their real timing."
            )
        return tubes

    def _tube(self, entry: LoggedEntry) -> Tube:
        times, bezier = entry.times, entry.bezier
        try:
            times, bezier = self._decoded(entry) or (times, bezier)
        except UploadError as error:
            self._result.findings.append(f"{_title(self._log, entry)}: {error}.")
        if entry.outcome not in _FLOWN or math.isnan(entry.started):
            return Tube(times, bezier, abs(entry.slack))
        shift = entry.started - times[0]
        if (late := abs(shift) + entry.uncertainty - entry.slack) > _SAME_TIME:
            self._late.append(late)
        return Tube(times + shift, bezier, abs(entry.uncertainty))

    def _decoded(self, entry: LoggedEntry) -> tuple[Floats, Floats] | None:
        if not entry.packets:
            if self._has_radio and entry.ticket and entry.outcome in _FLOWN:
                raise UploadError("its packets are not in the log")
            return None
        upload = read_packets(packet for _, packet in entry.packets)
        self._check_region(entry, set(upload.memory))
        if upload.started is None and entry.outcome not in _FLOWN:
            return None
        durations, bezier = upload.curve()
        times = entry.times[0] + np.append(0.0, np.cumsum(durations))
        self._result.decoded += 1
        if (
            bezier.shape != entry.bezier.shape
            or np.abs(bezier - entry.bezier).max() > _SAME_POINT
            or np.abs(times - entry.times).max() > _SAME_TIME
        ):
            self._result.findings.append(
                f"{_title(self._log, entry)}: the uploaded curve is not the posted one."
            )
        return times, bezier

    def _check_region(self, entry: LoggedEntry, written: set[int]) -> None:
        playable = [item for item in self._playable[entry.drone] if item[0].departure > entry.arrival]
        for other, addresses in playable:
            if not written.isdisjoint(addresses):
                self._result.findings.append(
                    f"{_title(self._log, entry)} overwrote trajectory {other.ticket}, which might be playing."
                )
        self._playable[entry.drone] = [*playable, (entry, written)]


def _near_pairs(
    entries: list[LoggedEntry], tubes: list[Tube], keep_out: Floats, result: Audit
) -> Iterator[tuple[int, int]]:
    """Replays the board: each new entry against the live ones that no plane along an axis sets apart."""
    lower = np.array([tube.lower.min(axis=0) for tube in tubes])
    upper = np.array([tube.upper.max(axis=0) for tube in tubes])
    drones = np.array([entry.drone for entry in entries])
    departures = np.array([entry.departure for entry in entries])
    live = np.zeros(0, np.int64)
    for new, entry in enumerate(entries):
        live = live[departures[live] > entry.arrival]
        others = live[drones[live] != entry.drone]
        if entry.forced:  # the drone has failed, and flies none of its earlier entries
            live = others
            continue
        apart = ((lower[new] - upper[others] >= keep_out) | (lower[others] - upper[new] >= keep_out)).any(
            axis=1
        )
        result.pairs += len(others)
        result.proofs["axis"] += int(apart.sum())
        yield from ((int(other), new) for other in others[~apart])
        live = np.append(live, new)


def _title(log: Log, entry: LoggedEntry) -> str:
    state = "parked" if entry.ticket == 0 else entry.outcome
    return f"{printable(log.scene.names[entry.drone])}'s trajectory {entry.ticket} ({state})"
