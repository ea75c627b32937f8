"""Broadcasts of the newest poses, two to a packet, or four where there is only a position."""

from collections import deque
from math import inf

from hardware.drone import crtp
from hardware.drone.direct import POSE_LIFE
from hardware.packing import pack_pose, pack_position
from hardware.radio.dongle import Target
from hardware.radio.link import RadioLink
from hardware.uri import BROADCAST_ADDRESS

_POSES = bytes([crtp.LOCALIZATION, crtp.PACKED_POSES])
_POSITIONS = bytes([crtp.PACKED_POSITIONS])


class Audience:
    """The drones on one channel at one data rate, which all hear the same broadcasts."""

    def __init__(self, link: RadioLink):
        self.target = Target(link.uri.channel, link.uri.rate, BROADCAST_ADDRESS, False)
        self.links: deque[RadioLink] = deque()  # whoever has waited longest comes first
        self.due = inf  # finite while there may be unsent poses
        self._clock = -inf  # runs ahead by the poses sent, at the rate allowed

    def refresh(self, now: float) -> None:
        """New poses have come."""
        self._clock = max(self._clock, now - 0.02)
        self.due = max(now, self._clock)

    def take(self, now: float, rate: float, together: bool) -> list[bytes]:
        """The next packet, or with `together` one for every drone. Poses are packed only now."""
        packets: list[bytes] = []
        while packet := self._pack(now):
            packets.append(packet)
            if not together:
                served = (len(packet) - 1) // (11 if packet.startswith(_POSES) else 7)
                self._clock += served / (len(self.links) * rate)
                self.due = self._clock
                return packets
        if packets:
            self._clock = max(self._clock, now - 0.01) + 1 / rate
        self.due = inf
        return packets

    def _pack(self, now: float) -> bytes:
        items: list[bytes] = []
        served: list[RadioLink] = []
        oriented = False
        for link in self.links:
            if link.pose is None or now > link.pose[0] + POSE_LIFE:
                continue
            _, position, xyzw = link.pose
            if items and oriented != (xyzw is not None):
                continue
            oriented, number = xyzw is not None, link.uri.address[-1]
            items.append(
                pack_position(number, position) if xyzw is None else pack_pose(number, position, xyzw)
            )
            served.append(link)
            if len(items) == (2 if oriented else 4):
                break
        for link in served:
            link.pose = None
            self.links.remove(link)
            self.links.append(link)
        return (_POSES if oriented else _POSITIONS) + b"".join(items) if items else b""
