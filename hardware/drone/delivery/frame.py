"""One `Poses` command, as the links draw on it."""

from collections.abc import Sequence
from math import hypot

from crazymader.hardware.messages import DroneAddress, Poses
from crazymader.hardware.packing import RANGE

POSE_LIFE = 0.05  # s after which an unsent pose is dropped


class Frame:
    def __init__(self, poses: Poses, drones: Sequence[DroneAddress]):
        self.positions: list[list[float]] = poses.positions.tolist()
        self._quaternions: list[list[float]] = poses.quaternions_xyzw.tolist()
        self._drones = drones

    def pose(self, drone: int) -> tuple[list[float] | None, list[float] | None]:
        """Position and quaternion, each None if it must not be sent."""
        x, y, z = position = self.positions[drone]
        if not (-RANGE <= x <= RANGE and -RANGE <= y <= RANGE and -RANGE <= z <= RANGE):  # NaN fails too
            return None, None
        xyzw = self._quaternions[drone]
        return position, xyzw if self._drones[drone].orientation and 0.9 < hypot(*xyzw) < 1.1 else None
