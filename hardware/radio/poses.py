"""Broadcasts of the newest poses, two to a packet, or four where there is only a position."""

from collections import deque

from crazymader.hardware.drone.delivery.frame import Frame
from crazymader.hardware.drone.protocol import crtp
from crazymader.hardware.packing import pack_pose, pack_position
from crazymader.hardware.radio.dongle import Target
from crazymader.hardware.uri import BROADCAST_ADDRESS, RadioUri

_POSES = bytes([crtp.LOCALIZATION, crtp.PACKED_POSES])
_POSITIONS = bytes([crtp.PACKED_POSITIONS])
_SAVED_UP = 0.02  # s of unused allowance that carries over


class Audience:
    """The drones on one channel at one data rate, which all hear the same broadcasts."""

    def __init__(self, uri: RadioUri):
        self.target = Target(uri.channel, uri.rate, BROADCAST_ADDRESS, acknowledged=False)
        self._waiting: deque[tuple[int, int]] = deque()  # drone and last address byte, longest wait first
        self._allowance = 0.0  # poses that may be sent
        self._counted = 0.0

    def add(self, drone: int, uri: RadioUri) -> None:
        self._waiting.append((drone, uri.address[-1]))

    def pack(self, now: float, frame: Frame, rate: float, together: bool) -> list[bytes]:
        """This frame's share of `rate` poses a second for each drone. `together`: for all or for none."""
        waiting, count = self._waiting, len(self._waiting)
        earned = self._allowance + (now - self._counted) * rate * count
        self._allowance, self._counted = min(earned, count + 2 + _SAVED_UP * rate * count * together), now
        if together:
            share = count if self._allowance >= count else 0
        else:
            share = min(count, int(self._allowance) & ~1 if count > 1 else int(self._allowance))
        poses: list[bytes] = []
        positions: list[bytes] = []
        for _ in range(count):
            if len(poses) + len(positions) >= share:
                break
            drone, number = waiting[0]
            waiting.rotate(-1)
            position, xyzw = frame.pose(drone)
            if position is None:
                continue
            if xyzw is None:
                positions.append(pack_position(number, position))
            else:
                poses.append(pack_pose(number, position, xyzw))
        self._allowance -= len(poses) + len(positions)
        packets = [_POSES + b"".join(poses[i : i + 2]) for i in range(0, len(poses), 2)]
        if positions:
            packets += [_POSITIONS + b"".join(positions[i : i + 4]) for i in range(0, len(positions), 4)]
        return packets
