"""Decodes NatNet's packets. Every read is bounded, so a damaged packet raises `DamagedPacket` and no more.

The layouts are those of PacketClient.cpp in OptiTrack's NatNet SDK 4.3. From 4.1 on, each part of a packet
states its size, by which whatever a later version adds is skipped.
"""

import socket
import struct
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from crazymader.hardware.messages import Floats
from crazymader.hardware.mocap.client import LONGEST_LATENCY
from crazymader.hardware.mocap.natnet.cursor import SIZED, Cursor, DamagedPacket, Version

Records = NDArray[np.void]

OLDEST, NEWEST = (2, 5), (4, 3)

_TRACKED = 0x01  # of a body
_OCCLUDED, _HAS_MODEL, _UNLABELLED = 0x01, 0x08, 0x10  # of a marker
_MODELS_CHANGED, _EDIT_MODE = 0x02, 0x04  # of a frame

_POSE = [("id", "<i4"), ("position", "<f4", 3), ("quaternion_xyzw", "<f4", 4)]
_BODY = np.dtype([*_POSE, ("error", "<f4"), ("flags", "<u2")])
_MARKER = np.dtype([("id", "<u4"), ("position", "<f4", 3), ("size", "<f4"), ("flags", "<u2")])
_POINT = np.dtype([("position", "<f4", 3)])
_HEADER = struct.Struct("<HH")
_STAMPS = struct.Struct("<16x3Q")  # after the timecode and the seconds: exposure, reception, transmission
_PRECISE_TIME, _END = 8, 6  # bytes; the end is the frame's flags and a zero


class Message(IntEnum):
    CONNECT = 0
    SERVER_INFO = 1
    REQUEST = 2
    RESPONSE = 3
    DESCRIBE = 4
    DESCRIPTIONS = 5
    FRAME = 7
    KEEP_ALIVE = 10


@dataclass(frozen=True)
class ServerInfo:
    application: str  # with its version
    version: Version
    # NatNet 2 says nothing of the rest.
    ticks_per_second: int = 0
    data_port: int | None = None
    multicast: bool | None = None
    group: str | None = None


class NatNetFrame(NamedTuple):
    number: int
    ids: list[int]  # of the tracked bodies
    positions: Floats  # (tracked bodies, 3)
    quaternions_xyzw: Floats  # (tracked bodies, 4)
    markers: Floats  # (loose markers, 3)
    latency: float | None  # s from mid-exposure to sending
    models_changed: bool
    editing: bool  # Motive plays a recording


def pack(kind: Message, payload: bytes = b"") -> bytes:
    return _HEADER.pack(kind, len(payload)) + payload


def unpack(packet: bytes) -> tuple[int, bytes]:
    """Its kind and its payload."""
    cursor = Cursor(packet)
    kind, size = cursor.fields(_HEADER)
    return kind, cursor.take(size)


def read_server_info(payload: bytes) -> ServerInfo:
    cursor = Cursor(payload)
    name = cursor.take(256).partition(b"\0")[0].decode(errors="replace")
    own, natnet = cursor.take(4), cursor.take(4)
    application, version = f"{name} {own[0]}.{own[1]}" if name else "Motive", (natnet[0], natnet[1])
    if version < (3, 0) or not cursor.left:
        return ServerInfo(application, version)
    ticks, port, multicast, group = cursor.fields(struct.Struct("<QH?4s"))
    return ServerInfo(application, version, ticks, port, multicast, socket.inet_ntoa(group))


def read_frame(payload: bytes, server: ServerInfo) -> NatNetFrame:
    cursor, version = Cursor(payload), server.version
    number = cursor.integer()
    owned = _marker_sets(*cursor.section(version))
    legacy = _records(*cursor.section(version), _POINT, _POINT.itemsize, version)["position"]
    if version >= (3, 0):
        bodies = _records(*cursor.section(version), _BODY, _BODY.itemsize, version)
    else:
        bodies = _old_bodies(cursor, version, owned)
    _skip_skeletons(*cursor.section(version), version)
    if version >= SIZED:
        cursor.section(version)  # assets
    labelled = _labelled_markers(*cursor.section(version), version)
    for since in ((2, 9), (2, 11)):  # force plates, then other devices
        if version >= since:
            _skip_channels(*cursor.section(version), version)
    latency, flags = _suffix(cursor.take(cursor.left), server)
    bodies = bodies[bodies["flags"] & _TRACKED > 0]
    with np.errstate(invalid="ignore"):  # damaged floats
        return NatNetFrame(
            number,
            bodies["id"].tolist(),
            bodies["position"].astype(float),
            bodies["quaternion_xyzw"].astype(float),
            _loose_markers(labelled, legacy, owned, version),
            latency,
            bool(flags & _MODELS_CHANGED),
            bool(flags & _EDIT_MODE) and version >= (4, 0),
        )


def _loose_markers(labelled: Records, legacy: Floats, owned: list[Floats], version: Version) -> Floats:
    """From 2.9 on they are in the labelled list. The legacy list repeats them, or even a body's markers."""
    flags = labelled["flags"]
    free = (flags & _UNLABELLED > 0) | ((flags & _HAS_MODEL == 0) & (labelled["id"] >> 16 == 0))
    if version >= (2, 9) and free.any():
        points = labelled["position"][free & (flags & _OCCLUDED == 0)].astype(float)
    else:
        taken = (
            set(map(tuple, np.concatenate([labelled["position"], *owned]).tolist())) if len(legacy) else ()
        )
        points = np.array([point for point in legacy.tolist() if tuple(point) not in taken]).reshape(-1, 3)
    finite: Floats = points[np.isfinite(points).all(axis=1)]
    return finite


def _suffix(suffix: bytes, server: ServerInfo) -> tuple[float | None, int]:
    """The latency and the frame's flags. What NatNet 2 calls latency is the time since Motive began."""
    version, size = server.version, len(suffix)
    plain = _STAMPS.size + _END
    if version > NEWEST:  # it may have put more before the suffix, or behind it
        for start in (size - plain - _PRECISE_TIME, 0):
            known = suffix[max(start, 0) :][: plain + _PRECISE_TIME]
            if len(known) == plain + _PRECISE_TIME and (latency := _latency(known, server)) is not None:
                return latency, _flags(known)
    if version >= SIZED:
        fits = size in (plain, plain + _PRECISE_TIME) or (version > NEWEST and size > plain)
    else:
        fits = size == (plain if version >= (3, 0) else {(2, 5): 16, (2, 6): 22}.get(version, 26))
    if not fits:
        raise DamagedPacket(f"{size} bytes are left for the end of a frame")
    if version > NEWEST or version < (2, 6):
        return None, 0
    return _latency(suffix, server) if version >= (3, 0) else None, _flags(suffix)


def _latency(suffix: bytes, server: ServerInfo) -> float | None:
    exposure, _, transmission = _STAMPS.unpack_from(suffix)
    ticks: int = transmission - exposure
    sound = exposure > 0 and 0 <= ticks < LONGEST_LATENCY * server.ticks_per_second
    return ticks / server.ticks_per_second if sound else None


def _flags(suffix: bytes) -> int:
    return int.from_bytes(suffix[-_END:][:2], "little")


def _records(count: int, part: Cursor, layout: np.dtype[np.void], size: int, version: Version) -> Records:
    if version >= SIZED and count:
        stated, rest = divmod(part.left, count)
        if rest or stated < size or (stated > size and version <= NEWEST):
            raise DamagedPacket(f"{part.left} bytes are not {count} records")
        size = stated
    elif version >= SIZED and part.left:
        raise DamagedPacket(f"{part.left} bytes hold no record")
    return np.ndarray(count, layout, part.take(count * size), strides=(size,))


def _points(cursor: Cursor) -> Floats:
    return np.frombuffer(cursor.take(cursor.count() * _POINT.itemsize), "<f4").reshape(-1, 3)


def _marker_sets(count: int, part: Cursor) -> list[Floats]:
    return [(part.text(), _points(part))[1] for _ in range(count)]


def _old_bodies(cursor: Cursor, version: Version, owned: list[Floats]) -> Records:
    """In NatNet 2 each body has its markers inside, which are added to `owned`."""
    records = []
    for _ in range(cursor.count()):
        pose = cursor.take(np.dtype(_POSE).itemsize)
        owned.append(_points(cursor))
        cursor.take(8 * len(owned[-1]))  # their IDs and sizes
        error = cursor.take(4)
        # Before there was a flag, a body that had never been seen was at the origin.
        flags = cursor.take(2) if version >= (2, 6) else bytes([any(pose[4:16]) * _TRACKED, 0])
        records.append(pose + error + flags)
    return np.frombuffer(b"".join(records), _BODY)


def _labelled_markers(count: int, part: Cursor, version: Version) -> Records:
    if version >= (2, 6):
        residual = 4 if version >= (3, 0) else 0
        return _records(count, part, _MARKER, _MARKER.itemsize + residual, version)
    return np.frombuffer(b"".join(part.take(_MARKER.itemsize - 2) + bytes(2) for _ in range(count)), _MARKER)


def _skip_skeletons(count: int, part: Cursor, version: Version) -> None:
    for _ in range(count if version < SIZED else 0):
        part.integer()
        if version >= (3, 0):
            part.take(part.count() * _BODY.itemsize)
        else:
            _old_bodies(part, version, [])


def _skip_channels(count: int, part: Cursor, version: Version) -> None:
    for _ in range(count if version < SIZED else 0):
        part.integer()
        for _ in range(part.count()):
            part.take(4 * part.count())
