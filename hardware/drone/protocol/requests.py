"""Requests that are repeated until they are answered, a few in flight at a time."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice
from math import inf

from crazymader.hardware.drone.protocol import crtp


@dataclass(slots=True)
class PendingRequest:
    packet: bytes
    due: float = -inf
    copies: int = 0
    sent: float = inf  # the first copy


class Requests:
    def __init__(self, window: int, retry_after: Callable[[int], float]):
        """`retry_after` gives the wait after a request's n-th copy."""
        self.open: dict[bytes, PendingRequest] = {}
        self.due = inf  # when `take` next has something
        self._window = window
        self._retry_after = retry_after
        self._next: PendingRequest | None = None

    def add(self, *packets: bytes) -> None:
        for packet in packets:
            self.open.setdefault(crtp.subject(packet), PendingRequest(packet))
        self._choose()

    def take(self, now: float) -> bytes:
        request = self._next
        assert request is not None
        if not request.copies:
            request.sent = now
        request.copies += 1
        request.due = now + self._retry_after(request.copies)
        self._choose()
        return request.packet

    def close(self, packet: bytes) -> PendingRequest | None:
        """End the request that `packet` is or answers. None for a duplicate or a stranger's reply."""
        request = self.open.pop(crtp.subject(packet), None)
        self._choose()
        return request

    def clear(self) -> None:
        self.open.clear()
        self._choose()

    def _choose(self) -> None:
        self.due, self._next = inf, None
        for request in islice(self.open.values(), self._window):
            if request.due < self.due:
                self.due, self._next = request.due, request
                if not request.copies:
                    return
