"""What the firmware needs of a link, and the error numbers that it answers with."""

from typing import Protocol

OK, ENOENT, EIO, E2BIG, ENOEXEC, ENOMEM, EACCES, EBUSY, EEXIST, EINVAL = 0, 2, 5, 7, 8, 12, 13, 16, 17, 22


class Downlink(Protocol):
    def emit(self, t: float, packet: bytes) -> None:
        """Queues a packet for the client."""

    @property
    def full(self) -> bool:
        """Log data is dropped now, and replies have to wait."""

    def abandoned(self, t: float) -> bool:
        """Whether the client has been silent for too long. If so, what was queued for it is dropped."""
