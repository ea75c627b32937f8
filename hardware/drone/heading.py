"""Lets a drone that stands askew turn to zero yaw as it takes off.

Every trajectory has yaw zero, so the first one is a step in yaw. At its usual gain the controller spends so
much of the motors' range on a step of 20 degrees that the drone stays on the floor.
"""

import math
from collections.abc import Mapping

from crazymader.hardware.messages import QuaternionXYZW

_GAIN = "ctrlMel.kR_z"
_FIRMWARES, _GENTLE = 60000.0, 10000.0
_STRAIGHT = math.sin(math.radians(8.0) / 2)  # a quaternion's z, up to which the usual gain does no harm


class HeadingGain:
    """Both methods give the new parameter values, if any, that are due."""

    def __init__(self, params: Mapping[str, float]):
        self._usual = params.get(_GAIN, _FIRMWARES)
        self._eased = False

    def begin(self, attitude: QuaternionXYZW) -> dict[str, float]:
        if abs(attitude[2]) <= _STRAIGHT:
            return {}
        self._eased = True
        return {_GAIN: min(self._usual, _GENTLE)}

    def watch(self, attitude: QuaternionXYZW) -> dict[str, float]:
        if not self._eased or abs(attitude[2]) > _STRAIGHT:
            return {}
        self._eased = False
        return {_GAIN: self._usual}
