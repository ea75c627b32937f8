"""Memory writes that have left and are not accounted for.

Too many would overflow the firmware's queue and reboot it. One left over from an earlier upload could spoil
the next upload to its region, or its reply could pass for that upload's. The memory task works in order, so
any reply of its accounts for what was sent before, and a numbered read serves as a fence.
"""

import math
import struct
from collections.abc import Callable
from math import inf
from typing import NamedTuple

from crazymader.hardware.drone.protocol import crtp
from crazymader.hardware.drone.protocol.timing import Delay
from crazymader.hardware.messages import REGIONS
from crazymader.hardware.packing import MEMORY_SIZE, REGION_SIZE

_ROOM = 11  # of the port's queue of sixteen; the rest is for fences
_REORDERING = 0.03  # s by which a datagram may overtake another, beyond the measured spread
_FENCE_GAP = 0.03
_FENCE = struct.Struct("<BBIB")


class _Sent(NamedTuple):
    subject: bytes
    t: float
    region: int | None  # None: a fence
    lifetime: float  # the round trip when it left


class Backlog:
    def __init__(self, memory: int, delay: Delay, ordered: bool, loss: Callable[[], float]):
        self._memory = memory
        self._delay = delay
        self._ordered = ordered
        self._sent: list[_Sent] = []
        self._safe_from = [-inf] * REGIONS
        self._loss = loss
        self._fence_number = 0
        self._last_fence = -inf

    @property
    def is_full(self) -> bool:
        return len(self._sent) >= _ROOM and len(self._sent) * self._weight >= _ROOM

    @property
    def _weight(self) -> float:
        """What is lost on the way takes no room, and copies are sent to make up for it."""
        return 1.0 if self._ordered else (1 - self._loss()) ** 4

    def is_clear(self, now: float, region: int) -> bool:
        return now >= self._safe_from[region] and all(sent.region != region for sent in self._sent)

    @property
    def fence_due(self) -> float:
        if not self._sent:
            return inf
        fences = sum(sent.region is None for sent in self._sent)
        wait = _FENCE_GAP * math.pow(4, min(fences * self._weight - 1, 4))
        return self._last_fence + wait + (self._delay.patience + 0.1 if self._ordered and fences else 0)

    def fence(self, now: float) -> bytes:
        self._last_fence = now
        self._fence_number = (self._fence_number + 1) % MEMORY_SIZE
        packet = _FENCE.pack(crtp.MEMORY_READ, self._memory, self._fence_number, 1)
        self._sent.append(_Sent(crtp.subject(packet), now, None, 0.0))
        return packet

    def wrote(self, now: float, packet: bytes) -> None:
        region = crtp.written_address(packet) // REGION_SIZE
        self._sent.append(_Sent(crtp.subject(packet), now, region, self._delay.patience))

    def answered(self, reply: bytes) -> None:
        subject = crtp.subject(reply)
        index = next((i for i, sent in enumerate(self._sent) if sent.subject == subject), None)
        if index is None:
            return
        if self._ordered:
            del self._sent[: index + 1]
            return
        horizon = self._sent.pop(index).t - _REORDERING - 2 * self._delay.spread
        while self._sent and self._sent[0].t <= horizon:
            # Should the delay have just dropped, it may still be on its slow way.
            _, t, region, lifetime = self._sent.pop(0)
            if region is not None:
                self._safe_from[region] = max(self._safe_from[region], t + lifetime)
