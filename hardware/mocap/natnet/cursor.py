"""Reads a packet from front to back, and never beyond its end."""

import struct
from typing import Any

Version = tuple[int, int]

SIZED = (4, 1)  # the first version whose sections state their sizes
_INTEGER = struct.Struct("<i")


class DamagedPacket(ValueError):
    pass


class Cursor:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def left(self) -> int:
        return len(self._data) - self._at

    def take(self, size: int) -> bytes:
        if size > self.left:
            raise DamagedPacket(f"{size} bytes are wanted, and {self.left} are left")
        self._at += size
        return self._data[self._at - size : self._at]

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        return layout.unpack(self.take(layout.size))

    def integer(self) -> int:
        return int(self.fields(_INTEGER)[0])

    def count(self) -> int:
        """Of things that follow, each of which has at least one byte."""
        if not 0 <= (count := self.integer()) <= self.left:
            raise DamagedPacket(f"a count of {count}, where {self.left} bytes are left")
        return count

    def text(self) -> str:
        if (end := self._data.find(0, self._at)) < 0:
            raise DamagedPacket("a name has no end")
        return self.take(end + 1 - self._at)[:-1].decode(errors="replace")

    def texts(self, count: int) -> None:
        for _ in range(count):
            self.text()

    def section(self, version: Version) -> tuple[int, "Cursor"]:
        """How many things a frame's next section has, and where to read them."""
        count = self.count()
        return count, Cursor(self.take(self.count())) if version >= SIZED else self
