"""Finds the rigid bodies' names among everything that a NatNet server describes."""

from enum import IntEnum

from crazymader.hardware.mocap.natnet.cursor import SIZED, Cursor, Version


class _Described(IntEnum):
    MARKER_SET = 0
    BODY = 1
    SKELETON = 2
    FORCE_PLATE = 3
    DEVICE = 4
    CAMERA = 5


def read_descriptions(payload: bytes, version: Version) -> list[tuple[int, str]]:
    """Each rigid body's streaming ID and name."""
    cursor, bodies = Cursor(payload), []
    for _ in range(cursor.count()):
        kind = cursor.integer()
        if version >= SIZED:
            part = Cursor(cursor.take(cursor.count()))
            if kind == _Described.BODY:
                name = part.text()
                bodies.append((part.integer(), name))
        elif kind == _Described.BODY:
            bodies.append(_describe_body(cursor, version))
        elif not _skip_description(cursor, kind, version):
            break
    return bodies


def _describe_body(cursor: Cursor, version: Version) -> tuple[int, str]:
    name, number = cursor.text(), cursor.integer()
    cursor.take(16)  # its parent, and the offset from it, which only a skeleton's bones have
    markers = cursor.count() if version >= (3, 0) else 0
    cursor.take(16 * markers)
    cursor.texts(markers if version >= (4, 0) else 0)
    return number, name


def _skip_description(cursor: Cursor, kind: int, version: Version) -> bool:
    """False for an unknown kind, which has no size to skip it by."""
    match kind:
        case _Described.MARKER_SET:
            cursor.text()
            cursor.texts(cursor.count())
        case _Described.SKELETON:
            cursor.text(), cursor.integer()
            for _ in range(cursor.count()):
                _describe_body(cursor, version)
        case _Described.FORCE_PLATE:  # its size, origin, calibration, corners and two types
            cursor.integer(), cursor.text(), cursor.take(4 * (2 + 3 + 144 + 12 + 2))
            cursor.texts(cursor.count())
        case _Described.DEVICE:
            cursor.integer(), cursor.text(), cursor.text(), cursor.take(8)
            cursor.texts(cursor.count())
        case _Described.CAMERA:
            cursor.text(), cursor.take(28)
        case _:
            return False
    return True
