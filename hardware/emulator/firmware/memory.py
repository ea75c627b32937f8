"""Port 4: the memories. Trajectories are not in the first, so that a client has to look for them."""

import struct

from crazymader.hardware.emulator.firmware.link import EIO, OK, Downlink
from crazymader.hardware.emulator.vehicle.state import Drone

INFO, READ, WRITE = range(3)
COUNT, DETAILS = 1, 2
APP, TRAJECTORY = 0x18, 0x12
_ADDRESS = struct.Struct("<BI")
_MAX_READ = 24


class Memories:
    def __init__(self, record: Drone) -> None:
        self._kinds = (APP, TRAJECTORY)
        self._contents = (memoryview(bytearray(64)), memoryview(record["memory"]))

    def handle(self, t: float, channel: int, data: bytes, link: Downlink) -> bytes | None:
        if channel == INFO:
            return self._describe(data)
        number, address = _ADDRESS.unpack_from(data)
        size = len(data) - 5 if channel == WRITE else data[5]
        if number >= len(self._contents) or address + size > len(self._contents[number]):
            return data[:5] + bytes([EIO])
        if channel == WRITE:
            self._contents[number][address : address + size] = data[5:]
            return data[:5] + bytes([OK])
        return data[:5] + bytes([OK]) + self._contents[number][address : address + min(size, _MAX_READ)]

    def _describe(self, data: bytes) -> bytes | None:
        if data[0] == COUNT:
            return bytes([COUNT, len(self._kinds)])
        if data[0] != DETAILS:
            return None
        if data[1] >= len(self._kinds):
            return data[:2]
        return data[:2] + struct.pack("<BI8x", self._kinds[data[1]], len(self._contents[data[1]]))
