"""What a drone made of the packets of one upload.

Written from the firmware's formats and not from the packer, so that one mistake cannot cancel itself out.
"""

import struct
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from crazymader.flight.record.curves import Floats

_PORT_AND_CHANNEL = 0xF3  # of the header; the two other bits belong to the link
_MEMORY_WRITE = 0x42
_COMMANDER = 0x80
_START_LAYOUTS = {5: "<BBBBBf", 13: "<BBBBBBf"}  # command, mask, flags..., trajectory, timescale
_REGION = 1024  # bytes; trajectory n is defined on connecting as the n-th region of the memory
_STORED_POINTS = (0, 1, 3, 7)  # for each two-bit axis type


class UploadError(Exception):
    pass


@dataclass(frozen=True)
class DecodedUpload:
    memory: dict[int, int]  # the byte at each written address
    started: int | None  # the address from which a start command, if one was sent, plays

    def curve(self) -> tuple[Floats, Floats]:
        """Durations and control points of what the start command plays."""
        if self.started is None:
            raise UploadError("no start command was sent")
        data = bytearray()
        while (byte := self.memory.get(self.started + len(data))) is not None:
            data.append(byte)
        return decode_compressed(bytes(data))


def read_packets(packets: Iterable[bytes]) -> DecodedUpload:
    memory: dict[int, int] = {}
    started: int | None = None
    try:
        for packet in packets:
            kind, body = packet[0] & _PORT_AND_CHANNEL, packet[1:]
            if kind == _MEMORY_WRITE:
                if started is not None:
                    raise UploadError("memory was written after the start command")
                _, address = struct.unpack_from("<BI", body)
                for place, byte in enumerate(body[5:], address):
                    if memory.setdefault(place, byte) != byte:
                        raise UploadError(f"two writes disagree about address {place}")
            elif kind == _COMMANDER and body[0] in _START_LAYOUTS:
                _, _, *flags, trajectory, timescale = struct.unpack(_START_LAYOUTS[body[0]], body)
                if any(flags) or timescale != 1:
                    raise UploadError("the start is relative, reversed or scaled in time")
                if started not in (None, trajectory * _REGION):
                    raise UploadError("two start commands name different trajectories")
                started = trajectory * _REGION
    except (struct.error, IndexError):
        raise UploadError("a packet has the wrong length") from None
    return DecodedUpload(memory, started)


def decode_compressed(data: bytes) -> tuple[Floats, Floats]:
    """The firmware's compressed format, as durations (n,) and cubic control points (n, 4, 3)."""
    durations, pieces = [], []
    try:
        end, at = struct.unpack_from("<4h", data), 8
        while True:
            types, milliseconds = struct.unpack_from("<BH", data, at)
            at += 3
            if milliseconds == 0:
                break
            axes = []
            for axis in range(4):
                count = _STORED_POINTS[types >> 2 * axis & 3]
                axes.append((end[axis], *struct.unpack_from(f"<{count}h", data, at)))
                at += 2 * count
            end = tuple(points[-1] for points in axes)
            durations.append(milliseconds)
            pieces.append([_as_cubic(points) for points in axes[:3]])
    except struct.error:
        raise UploadError("the trajectory runs on into memory that this upload did not write") from None
    if types or not pieces:
        raise UploadError("the trajectory is empty, or has a piece of 0 ms")
    return np.array(durations) / 1000, np.array(pieces).transpose(0, 2, 1) / 1000


def _as_cubic(points: tuple[int, ...]) -> tuple[float, ...]:
    if len(points) > 4:
        raise UploadError("a piece is of degree seven, and the station only plans cubics")
    if len(points) == 4:
        return points
    first, last = points[0], points[-1]
    return first, (2 * first + last) / 3, (first + 2 * last) / 3, last
