"""Estimates of a link's delay and loss, and of the drone's clock."""

import struct
from collections import deque
from math import inf, sqrt

from crazymader.hardware.drone.protocol import crtp

_SAMPLES = 9
_STEP = 0.01  # s of round trip: a change beyond this and the usual spread is a new delay
_BUNCH = 0.025  # s
_MOST_SUSPECTED = 0.4
_FLOOR = 0.001  # the firmware's tasks run on a 1 ms tick
_PING = struct.Struct("<BH")
_PING_ROOM = 10  # of the queue of sixteen
_STAMP_RANGE = 1 << 24
_DRIFT = 1e-4


class Delay:
    """One-way delay, as half the round trip: a drone has no clock that could tell the halves apart.

    A sample is a pair of bounds, because a radio shows a reply only when it polls.
    """

    def __init__(self) -> None:
        self.one_way = 0.0
        self.likely = 0.0  # the same, or a suspected delay that no ping has checked yet
        self.spread = _FLOOR  # how far one packet's delay may be from `one_way`
        self.least = inf  # the lowest `one_way` so far
        self.sampled = -inf
        self.changed = -inf  # when `one_way` last leapt
        self._samples: deque[tuple[float, float]] = deque(maxlen=_SAMPLES)
        self._outlier: tuple[float, float] | None = None
        self._outlier_at = -inf
        self.unsure = True  # more samples are wanted soon
        self._scatter = 0.0

    @property
    def patience(self) -> float:
        """The longest that a round trip should take."""
        return 2 * (self.likely + self.spread)

    @property
    def suspected(self) -> bool:
        return self.likely > self.one_way

    @property
    def doubt(self) -> float:
        """By how much the delay may have grown, on evidence that no ping has settled yet."""
        return max(self.likely, self._outlier[0] / 2 if self._outlier else 0.0) - self.one_way

    def suspect(self, increase: float) -> None:
        self.unsure, self.likely = True, max(self.likely, self.one_way + min(increase, _MOST_SUSPECTED))

    def check(self, now: float, low: float, high: float) -> None:
        """Take in the round trip of a write. A quick one proves a quick link, but a slow one may only
        mean a busy memory task, so it just calls for a ping."""
        if high < 2 * (self.one_way - self.spread):
            self.add(now, low, high)
        elif low > self.patience:
            self.unsure = True

    def add(self, now: float, low: float, high: float) -> None:
        self.sampled, self.unsure = now, True
        trip, limit = 2 * self.one_way, _STEP + 2 * self.spread
        if self._samples and high > trip + limit:
            if suspected := self.suspected:
                self.likely = min(max(self.likely, low / 2), high / 2)
            if low <= trip + limit and (suspected or (self._outlier and high >= self._outlier[0])):
                return  # on a crowded radio, bounds can be too wide to settle a doubt
        if self._samples and (low > trip + limit or high < trip - limit):
            # One slow sample is a hiccup, and two are the link's new state. A quick one is proof enough.
            if low > trip and not self._confirms_outlier(now, high):
                self._outlier, self._outlier_at = (low, high), now
                return
            self._samples.clear()
            self.changed = now
            if self._outlier is not None and low > trip:
                self._samples.append(self._outlier)
        self._outlier = None
        self._samples.append((low, high))
        lows, highs = map(sorted, zip(*self._samples, strict=True))
        count = len(lows)
        low, high = lows[-1 - count // 4], highs[count // 4]
        trip = (low + high) / 2
        self.one_way = self.likely = trip / 2
        # A few samples understate the scatter, so it is padded, and forgotten only slowly.
        scatter = max(lows[-1] - trip, trip - highs[0]) * (1.4 + 2 / count)
        self._scatter = max(scatter, 0.97 * self._scatter)
        self.spread = _FLOOR + max(self._scatter, (high - low) / 4)
        self.unsure = count < _SAMPLES // 3
        self.least = min(self.least, self.one_way)

    def _confirms_outlier(self, now: float, high: float) -> bool:
        """Replies that one hiccup has held up come in a bunch. On a slow link they keep their distance."""
        if self._outlier is None:
            return False
        apart = now - self._outlier_at
        sent_apart = apart - high + self._outlier[1]
        return apart > max(_BUNCH, sent_apart / 2)


class Pings:
    """Numbered echoes. They time the link and count its losses."""

    def __init__(self) -> None:
        self.last = -inf
        self.answered = -inf  # when the newest answered one was sent
        self.awaited = self.piling_up = False
        self._number = self._unanswered = 0
        self._open: dict[bytes, float] = {}
        self._lost = 0.0

    @property
    def loss(self) -> float:
        return 1 - sqrt(1 - self._lost)

    @property
    def awaited_since(self) -> float:
        return min((sent for sent in self._open.values() if sent > self.answered), default=inf)

    def take(self, now: float, patience: float) -> bytes:
        for packet, sent in list(self._open.items()):
            if now - sent > patience + 0.1 and (sent < self.answered or now - sent > 3.0):
                del self._open[packet]
                self._lost += 0.05 * (1 - self._lost)
        self._number, self._unanswered = (self._number + 1) & 0xFFFF, self._unanswered + 1
        self.awaited, self.piling_up = True, self._unanswered >= _PING_ROOM
        packet = _PING.pack(crtp.ECHO, self._number)
        self._open[packet] = self.last = now
        return packet

    def answer(self, packet: bytes) -> float | None:
        """When it was sent, if it is one of ours."""
        sent = self._open.pop(packet, None)
        if sent is not None:
            self._lost *= 0.95
            self._unanswered = sum(later > sent for later in self._open.values())
            self.answered = max(self.answered, sent)
            self.awaited, self.piling_up = self.answered < self.last, self._unanswered >= _PING_ROOM
        return sent


class DroneClock:
    """Turns log time stamps into station time. The sample that came quickest sets the offset."""

    def __init__(self) -> None:
        self._stamp: int | None = None
        self._seconds = 0.0
        self._offset = inf

    def earliest_arrival(self, now: float, stamp: int) -> float:
        """When this sample would have come, had it been as quick as the quickest."""
        if self._stamp is not None:
            half = _STAMP_RANGE // 2
            elapsed = ((stamp - self._stamp + half) % _STAMP_RANGE - half) / 1000
            self._seconds += elapsed
            self._offset += _DRIFT * elapsed
        self._stamp = stamp
        self._offset = min(self._offset, now - self._seconds)
        return self._seconds + self._offset
