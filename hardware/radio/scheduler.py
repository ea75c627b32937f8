"""Who gets the dongle next: emergency stops, starts, watchdog feeds, poses, uploads, telemetry.

The first three are few and poses are paced, so none of them can starve the rest. Among the rest, what has
waited longest goes first, with a head start for uploads.
"""

from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from math import inf

from hardware.drone import carrier as ranks
from hardware.messages import Notice
from hardware.radio.dongle import SWITCH_TIME, Ack, Dongle, Target, exchange_time
from hardware.radio.link import RadioLink
from hardware.radio.load import Load
from hardware.radio.poses import Audience
from hardware.uri import RadioUri, Rate

_REVIEW_PERIOD = 0.1
_REOPEN_PERIOD = 0.25
_MOVING = 2.0  # s since its last start for which a drone counts as moving
_STAY = 0.006  # s for which poses wait, on a classic dongle, for a visit to end
_NO_ACK = Ack(False, 1, b"")


def dongle_notice(now: float, index: int, failure: str | None) -> Notice:
    if failure is None:
        return Notice(now, None, "dongle_back", f"Crazyradio {index} works again")
    return Notice(now, None, "dongle_lost", f"Crazyradio {index} is unplugged or in use ({failure})")


class Scheduler:
    def __init__(
        self,
        dongle: Dongle,
        drones: int,
        clock: Callable[[], float],
        notify: Callable[[float, str | None], None],
        woken: Callable[[], None] = lambda: None,
        unlocked: AbstractContextManager[object] | None = None,
    ):
        """`notify` hears why the dongle failed, and None when it works again. `woken` is called when
        there may be new work. Transfers happen inside `unlocked`, for a caller that holds a lock."""
        self.dongle = dongle
        self.links: list[RadioLink] = []
        self.load = Load(drones, dongle.inline, exchange_time(Rate.MBIT_2), woken)
        self.failure: str | None = None
        self._clock = clock
        self._notify = notify
        self._unlocked = unlocked or nullcontext()
        self._audiences: list[Audience] = []
        self._burst: deque[tuple[float, Target, bytes]] = deque()
        self._current: RadioLink | None = None
        self._open_due = self._review_due = -inf

    def link(self, uri: RadioUri) -> RadioLink:
        for link in self.links:
            if link.uri.identity == uri.identity:
                return link
        link = RadioLink(uri, self.load)
        self.links.append(link)
        audience = Audience(link)
        audience = next((other for other in self._audiences if other.target == audience.target), audience)
        if not audience.links:
            self._audiences.append(audience)
        audience.links.append(link)
        return link

    def poses_changed(self, now: float) -> None:
        for audience in self._audiences:
            audience.refresh(now)
        self.load.woken()

    def step(self, now: float) -> float:
        """Make at most one transfer. Returns when to call again, unless woken before."""
        if self._open_due < inf:
            return self._open(now)
        if now >= self._review_due:
            self._review(now)
        link, rank, idle_until = None, inf, inf
        for other in self.links:
            if other.due > now:
                if other.due < idle_until:
                    idle_until = other.due
            elif (its := other.rank if other.urgent > now else other.urgency) < rank:
                link, rank = other, its
        if link is None or link.urgent > now:
            poses_due = self._poses_due(now)
            if not self.dongle.inline:
                if (start := self._start_soon(now)) is not None:
                    return start
                # Changing address takes as long as four exchanges, so finish with this drone first.
                if self._current is not None and self._current.due <= now < poses_due + _STAY:
                    link, poses_due = self._current, inf
            if poses_due <= now:
                return self._broadcast(now)
            idle_until = min(idle_until, poses_due)
        return idle_until if link is None else self._exchange(now, link)

    def _start_soon(self, now: float) -> float | None:
        """A start should not have to wait for another drone's change of address."""
        soon = min((link.urgent for link in self.links if link.urgency < ranks.FEED), default=inf)
        return soon if soon < now + SWITCH_TIME else None

    def _poses_due(self, now: float) -> float:
        due = -inf if self._burst else inf
        for audience in self._audiences:
            if audience.due < due:
                due = audience.due
        return due

    def _exchange(self, now: float, link: RadioLink) -> float:
        packet = link.take(now)
        try:
            with self._unlocked:
                ack = self.dongle.exchange(link.target, packet)
        except OSError as error:
            ack = _NO_ACK
            self._fail(error)
        end = self._clock()
        if ack.received and (self.dongle.inline or link is self._current):
            self.load.unicast += 0.01 * (min(end - now, 0.01) - self.load.unicast)
        self._current = link if ack.received else None
        link.done(end, ack)
        return end

    def _broadcast(self, now: float) -> float:
        burst, inline = self._burst, self.dongle.inline
        if not burst:
            audience = min(self._audiences, key=lambda audience: audience.due)
            packets = audience.take(now, self.load.pose_rate, together=not inline)
            burst.extend((now, audience.target, packet) for packet in packets)
        while burst and now > burst[0][0] + 0.05:
            burst.popleft()
        if not burst:
            return now
        _, target, packet = burst.popleft()
        try:
            with self._unlocked:
                self.dongle.broadcast(target, packet)
        except OSError as error:
            self._fail(error)
        end, self._current = self._clock(), None
        if inline:
            self.load.broadcast += 0.01 * (min(end - now, 0.01) - self.load.broadcast)
        return end

    def _review(self, now: float) -> None:
        self._review_due = now + _REVIEW_PERIOD
        present = sum(now - link.heard < 1.0 for link in self.links)
        self.load.review(present, sum(now - link.last_start < _MOVING for link in self.links))

    def _open(self, now: float) -> float:
        if now < self._open_due:
            return self._open_due
        try:
            with self._unlocked:
                self.dongle.open()
        except OSError as error:
            self._fail(error)
            self._open_due = now + _REOPEN_PERIOD
            return self._open_due
        if self.failure is not None:
            self._notify(now, None)
        self.failure, self._open_due = None, inf
        return self._clock()

    def _fail(self, error: OSError) -> None:
        self._open_due = -inf
        if self.failure is None:
            self.failure = str(error)
            self._notify(self._clock(), self.failure)
