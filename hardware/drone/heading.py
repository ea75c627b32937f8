"""Lets a drone that stands askew turn to zero yaw as it takes off.

Every trajectory has yaw zero, so the first one is a step in yaw. At its usual gain the controller spends so
much of the motors' range on a step of 20 degrees that the drone stays on the floor.
"""

import math
from collections.abc import Mapping

from crazymader.hardware.drone.protocol.catalogue import Catalogue
from crazymader.hardware.messages import QuaternionXYZW

_GAIN = "ctrlMel.kR_z"
_FIRMWARES, _GENTLE = 60000.0, 10000.0
_STRAIGHT = math.sin(math.radians(8.0) / 2)  # a quaternion's z, up to which the usual gain does no harm


class HeadingGain:
    """Both methods give the parameter writes, if any, that are due."""

    def __init__(self, catalogue: Catalogue, params: Mapping[str, float]):
        self._catalogue = catalogue
        self._usual = params.get(_GAIN, _FIRMWARES)
        self._eased = False

    def begin(self, attitude: QuaternionXYZW) -> list[bytes]:
        if abs(attitude[2]) <= _STRAIGHT or not self._catalogue.can_set(_GAIN):
            return []
        self._eased = True
        return [self._catalogue.param_write(_GAIN, min(self._usual, _GENTLE))]

    def watch(self, attitude: QuaternionXYZW) -> list[bytes]:
        if not self._eased or abs(attitude[2]) > _STRAIGHT:
            return []
        self._eased = False
        return [self._catalogue.param_write(_GAIN, self._usual)]
