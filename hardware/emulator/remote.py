"""An emulated dongle as another process sees it: a pyusb-like device that takes its time on the wall clock.

A request carries the time at which its transfer began, and the answer the time at which it ends. The trip
to the emulator and back is hidden inside that span, and the caller sleeps for the rest.
"""

import errno
import socket
import struct
import time
from array import array
from collections import deque
from collections.abc import Iterable
from enum import IntEnum

from crazymader.hardware.emulator.links.usb import (
    ACK_WANTED,
    DEFAULT_TIMEOUT,
    EXCHANGE_TIME,
    INLINE_HEADER,
    UsbDevice,
    usb_failure,
)

REQUEST = struct.Struct("<IdBI")  # number, start, kind, timeout in ms; then data
ANSWER = struct.Struct("<IdB?")  # number, end, errno, whether broadcasts are predictable; then data
CONTROL = struct.Struct("<BBHH")
_PATIENCE = 2.0  # s
_BACK_TO_BACK = 0.00025  # s; the published exchange time includes the host's own turnaround
_PREDICTABLE_FOR = 0.02  # s
_RATE_2M, _MAX_CHANNEL = 2, 100
_BROADCAST_DONE = b"\x02\x00"


class Kind(IntEnum):
    DESCRIBE = 0
    CONTROL = 1
    WRITE = 2
    BROADCAST = 3  # a write that needs no answer
    READ = 4  # of an answer that did not come with its write
    RESET = 5


class RemoteDongle(UsbDevice):
    def __init__(self, endpoint: str) -> None:
        host, _, port = endpoint.rpartition(":")
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._socket.connect((host, int(port)))
        # A timeout in the kernel saves the poll that Python's own would make before every call.
        self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVTIMEO, struct.pack("ll", int(_PATIENCE), 0))
        self._number = 0
        self._free_at = self._predictable_until = 0.0
        self._replies: deque[bytes] = deque()
        self._dead = False
        description = self._transfer(Kind.DESCRIBE, b"")
        super().__init__(int.from_bytes(description[:2], "little"), description[2:].decode())

    def __del__(self) -> None:
        self._socket.close()

    def reset(self) -> None:
        self._transfer(Kind.RESET, b"")
        self._claimed = False
        self._replies.clear()

    def ctrl_transfer(
        self,
        bmRequestType: int,
        bRequest: int,
        wValue: int = 0,
        wIndex: int = 0,
        data_or_wLength: Iterable[int] | int | None = None,
        timeout: int | None = None,
    ) -> int:
        data = b"" if data_or_wLength is None or isinstance(data_or_wLength, int) else bytes(data_or_wLength)
        self._transfer(Kind.CONTROL, CONTROL.pack(bmRequestType, bRequest, wValue, wIndex) + data)
        return len(data)

    def write(self, endpoint: int, data: Iterable[int], timeout: int | None = None) -> int:
        frame, self._claimed = bytes(data), True
        if time.monotonic() < self._predictable_until and _is_plain_broadcast(frame):
            self._wait_until(self._send(Kind.BROADCAST, frame) + EXCHANGE_TIME)
            self._replies.append(_BROADCAST_DONE)
        elif reply := self._transfer(Kind.WRITE, frame, timeout):
            self._replies.append(reply)
        return len(frame)

    def read(self, endpoint: int, size_or_buffer: int, timeout: int | None = None) -> "array[int]":
        return array(
            "B", self._replies.popleft() if self._replies else self._transfer(Kind.READ, b"", timeout)
        )

    def _send(self, kind: Kind, data: bytes, timeout: int | None = None) -> float:
        if self._dead:
            raise usb_failure(errno.ENODEV)
        now = time.monotonic()
        start = self._free_at if now - self._free_at < _BACK_TO_BACK else now
        self._number = (self._number + 1) & 0xFFFFFFFF
        try:
            self._socket.send(REQUEST.pack(self._number, start, kind, timeout or DEFAULT_TIMEOUT) + data)
        except OSError as error:
            raise usb_failure(errno.ENODEV) from error
        return start

    def _transfer(self, kind: Kind, data: bytes, timeout: int | None = None) -> bytes:
        self._send(kind, data, timeout)
        self._predictable_until = 0.0
        number = None
        while number != self._number:  # an earlier number is the answer to a transfer that timed out
            answer = self._receive()
            number, end, problem, predictable = ANSWER.unpack_from(answer)
        self._wait_until(end)
        if problem:
            self._dead = problem == errno.ENODEV
            raise usb_failure(problem)
        if predictable:
            self._predictable_until = end + _PREDICTABLE_FOR
        return answer[ANSWER.size :]

    def _receive(self) -> bytes:
        try:
            return self._socket.recv(128)
        except BlockingIOError as error:
            raise usb_failure(errno.ETIMEDOUT) from error
        except OSError as error:
            raise usb_failure(errno.ENODEV) from error

    def _wait_until(self, end: float) -> None:
        self._free_at = end
        if (left := end - time.monotonic()) > 0:
            time.sleep(left)


def _is_plain_broadcast(frame: bytes) -> bool:
    return len(frame) > INLINE_HEADER and frame[1] & (ACK_WANTED | 3) == _RATE_2M and frame[2] <= _MAX_CHANNEL


class DongleEndpoint(str):
    """Where an emulated dongle listens, as host:port."""

    def open(self) -> RemoteDongle:
        """Raises USBError if nothing is there."""
        return RemoteDongle(self)
