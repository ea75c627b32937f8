"""Motive's packets in each NatNet version, laid out as OptiTrack's sample client and recordings have them."""

import socket
import struct
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from crazymader.hardware.messages import Floats

TICKS = 10_000_000  # a second, as a Windows performance counter has

# Where each body's own markers are, in its frame.
_OWN_MARKERS = np.array(
    [[0.03, 0, 0.01], [-0.03, 0.015, 0.01], [0, 0.04, 0.02], [0.005, -0.035, 0.02]], "<f4"
)
_COUNT = len(_OWN_MARKERS)
_MARKER_SIZE = 0.0065
_FIRST_LOOSE_ID = 50_001
_SOLVED, _IN_MODEL, _LOOSE = 0x02, 0x08, 0x10
_MARKER_SET, _RIGID_BODY, _CAMERA = 0, 1, 5
_CORRUPT_COUNT = 1_000_000
_MOTIVE = {(3, 0): (2, 0), (3, 1): (2, 2), (2, 10): (1, 10), (2, 11): (1, 10)}  # where it is not one less


@dataclass(frozen=True)
class Exposure:
    """What Motive has made of one set of camera images. It lists a body that it has lost, too."""

    number: int
    sent: float  # s on Motive's clock
    latency: float | None  # None: it stands in for a system that does not state it
    bodies: Mapping[int, str]  # by streaming ID
    poses: Floats  # (bodies, 7): position, then quaternion x, y, z, w
    tracked: Floats  # (bodies,): 1 or 0
    loose: Floats  # (markers, 3)
    models_changed: bool = False
    corrupt: bool = False  # its count of bodies is wrong


def message(kind: int, payload: bytes = b"") -> bytes:
    return struct.pack("<HH", kind, len(payload) & 0xFFFF) + payload


def server_info(version: tuple[int, int], data_port: int, multicast: bool, group: str) -> bytes:
    motive = _MOTIVE.get(version, (version[0] - 1, version[1]))
    sender = struct.pack("<256s2B2x2B2x", b"Motive", *motive, *version)
    if version < (3, 0):
        return sender
    return sender + struct.pack("<QHB", TICKS, data_port, multicast) + socket.inet_aton(group)


def descriptions(version: tuple[int, int], bodies: Mapping[int, str]) -> bytes:
    labels = b"".join(_text(f"Marker{k + 1}") for k in range(_COUNT))
    sets = []
    for number, name in bodies.items():
        body = _text(name) + struct.pack("<ii3f", number, -1, 0, 0, 0)
        if version >= (4, 2):
            body += struct.pack("<4f", 0, 0, 0, 1)
        if version >= (3, 0):
            body += _int(_COUNT) + _OWN_MARKERS.tobytes() + bytes(4 * _COUNT) + labels * (version >= (4, 0))
        sets += [(_RIGID_BODY, body), (_MARKER_SET, _text(name) + _int(_COUNT) + labels)]
    if version >= (4, 0):
        sets.insert(0, (_CAMERA, _text("Prime 13 #1") + struct.pack("<7f", 3, 3, 3, 0, 0, 0, 1)))
    return _int(len(sets)) + b"".join(_section(version, kind, content) for kind, content in sets)


def frame(version: tuple[int, int], seen: Exposure) -> bytes:
    own = _own_markers(seen.poses)
    sets = []
    if version < (3, 0):
        sets = [_text(name) + _int(_COUNT) + own[k].tobytes() for k, name in enumerate(seen.bodies.values())]
    count = _CORRUPT_COUNT if seen.corrupt else len(seen.bodies)
    labelled = _labelled_markers(version, seen, own)
    sections = [
        (len(sets), b"".join(sets)),
        (len(seen.loose), seen.loose.astype("<f4").tobytes()),
        (count, _bodies(version, seen, own)),
        (0, b""),  # skeletons
        *[(0, b"")] * (version >= (4, 1)),  # assets
        (len(labelled), labelled.tobytes()),
        *[(0, b"")] * ((version >= (2, 9)) + (version >= (2, 11))),  # force plates and devices
    ]
    parts = b"".join(_section(version, count, content) for count, content in sections)
    return _int(seen.number) + parts + _suffix(version, seen)


def _bodies(version: tuple[int, int], seen: Exposure, own: Floats) -> bytes:
    fields: list[tuple[str, str, tuple[int, ...], object]] = [
        ("id", "<i4", (), list(seen.bodies)),
        ("pose", "<f4", (7,), seen.poses),
    ]
    if version < (3, 0):
        fields += [
            ("count", "<i4", (), _COUNT),
            ("markers", "<f4", (_COUNT, 3), own),
            ("marker_ids", "<i4", (_COUNT,), np.arange(_COUNT) + 1),
            ("sizes", "<f4", (_COUNT,), _MARKER_SIZE),
        ]
    fields.append(("error", "<f4", (), 0.0002 * seen.tracked))
    if version >= (2, 6):
        fields.append(("tracked", "<i2", (), seen.tracked))
    records = np.zeros(len(seen.bodies), [field[:3] for field in fields])
    for name, _, _, values in fields:
        records[name] = values
    return records.tobytes()


def _labelled_markers(version: tuple[int, int], seen: Exposure, own: Floats) -> NDArray[np.void]:
    """From 2.9 on, a marker's ID names its body, and the loose ones are listed too."""
    visible, loose = seen.tracked > 0, seen.loose[: None if version >= (2, 9) else 0]
    owners = np.array(list(seen.bodies), dtype=int)[visible] * (version >= (2, 9))
    ids = ((owners[:, None] << 16) + np.arange(_COUNT) + 1).ravel()
    layout = [("id", "<i4"), ("position", "(3,)<f4"), ("size", "<f4")]
    layout += [("flags", "<i2")] * (version >= (2, 6)) + [("residual", "<f4")] * (version >= (3, 0))
    records = np.zeros(len(ids) + len(loose), layout)
    records["id"] = np.append(ids, _FIRST_LOOSE_ID + np.arange(len(loose)))
    records["position"], records["size"] = np.vstack((own[visible].reshape(-1, 3), loose)), _MARKER_SIZE
    if version >= (2, 6):
        records["flags"][: len(ids)] = _SOLVED | _IN_MODEL * (version >= (2, 9))
        records["flags"][len(ids) :] = _SOLVED | _LOOSE * (version >= (3, 0))
    return records


def _suffix(version: tuple[int, int], seen: Exposure) -> bytes:
    exposed = seen.sent - (seen.latency or 0.0)
    suffix = struct.pack("<f", exposed) * (version < (3, 0)) + bytes(8)  # "latency", and the timecode
    if version >= (2, 6):
        suffix += struct.pack("<d" if version >= (2, 7) else "<f", exposed)
    if version >= (3, 0):
        moments = exposed, exposed + 0.85 * (seen.sent - exposed), seen.sent
        suffix += struct.pack(
            "<3Q", *(round(moment * TICKS) * (seen.latency is not None) for moment in moments)
        )
    if version >= (4, 1):
        suffix += bytes(8)  # no precision clock is attached
    if version >= (2, 6):
        suffix += struct.pack("<h", 0x02 * seen.models_changed)
    return suffix + _int(0)


def _own_markers(poses: Floats) -> Floats:
    """(bodies, markers, 3)"""
    axis, w = poses[:, None, 3:6], poses[:, None, 6:]
    twice = 2 * np.cross(axis, _OWN_MARKERS)
    placed: Floats = (poses[:, None, :3] + _OWN_MARKERS + w * twice + np.cross(axis, twice)).astype("<f4")
    return placed


def _section(version: tuple[int, int], head: int, content: bytes) -> bytes:
    return _int(head) + _int(len(content)) * (version >= (4, 1)) + content


def _int(value: int) -> bytes:
    return struct.pack("<i", value)


def _text(text: str) -> bytes:
    return text.encode() + b"\0"
