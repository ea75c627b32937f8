"""Ports 3 and 7: streamed setpoints. Each one stops the high-level commander, and outranks it."""

import math
import struct

from crazymader.hardware.emulator.firmware.link import Downlink
from crazymader.hardware.emulator.vehicle.state import (
    ACCELERATION,
    POSITION,
    RATES,
    VELOCITY,
    YAW,
    Drone,
    Mode,
    Plan,
)

STOP, OLD_WORLD_VELOCITY, OLD_HEIGHT, _, ALTITUDE_HOLD, OLD_HOVER, FULL_STATE, PLACE = range(8)
WORLD_VELOCITY, HEIGHT, HOVER, MANUAL = range(8, 12)
SETPOINT_CHANNEL, META_CHANNEL = 0, 1
NOTIFY_STOP = 0
_REPLACED_BY = {OLD_WORLD_VELOCITY: WORLD_VELOCITY, OLD_HEIGHT: HEIGHT, OLD_HOVER: HOVER}
_MIN_THRUST, _MAX_THRUST = 1000, 60000


class LowLevelCommander:
    def __init__(self, record: Drone) -> None:
        self._record = record
        self._setpoint = record["setpoint"]
        self._thrust_locked = True  # until a setpoint with zero thrust has come

    def handle_attitude(self, t: float, channel: int, data: bytes, link: Downlink) -> None:
        roll, pitch, yaw_rate, thrust = struct.unpack_from("<fffH", data)
        self._thrust_locked &= thrust != 0
        self._take_over(t, Mode.OFF, Mode.OFF, -yaw_rate)
        self._lean(roll, pitch, 0 if self._thrust_locked else thrust)

    def handle_generic(self, t: float, channel: int, data: bytes, link: Downlink) -> None:
        kind = _REPLACED_BY.get(data[0], data[0])
        if channel == META_CHANNEL and data[0] == NOTIFY_STOP:
            self._record["low_level"] = 0
        elif channel != SETPOINT_CHANNEL:
            return
        elif kind == FULL_STATE:
            self._full_state(t, *struct.unpack_from("<9hI3h", data, 1))
        elif kind == MANUAL:
            roll, pitch, yaw_rate, thrust = struct.unpack_from("<fffH", data, 1)
            self._take_over(t, Mode.OFF, Mode.OFF, yaw_rate)
            self._lean(roll, pitch, thrust)
        elif kind in (PLACE, WORLD_VELOCITY, HEIGHT, HOVER, ALTITUDE_HOLD):
            turn = -1.0 if data[0] in (*_REPLACED_BY, ALTITUDE_HOLD) else 1.0
            self._four_floats(t, kind, turn, *struct.unpack_from("<4f", data, 1))
        else:
            self._take_over(t, Mode.OFF, Mode.OFF)

    def hold(self, t: float) -> None:
        """One setpoint as another client would send it: stay here in flight, zero thrust on the ground."""
        if self._record["running"]:
            self._four_floats(
                t, PLACE, 1.0, *self._record["estimate"], math.degrees(self._record["euler"][2])
            )
        else:
            self._take_over(t, Mode.OFF, Mode.OFF)

    def _four_floats(self, t: float, kind: int, turn: float, *values: float) -> None:
        a, b, c, d = values
        if kind == PLACE:
            self._take_over(t, Mode.ABSOLUTE, Mode.ABSOLUTE, None)
            self._setpoint[POSITION] = a, b, c, math.radians(d)
        elif kind == WORLD_VELOCITY:
            self._take_over(t, Mode.VELOCITY, Mode.VELOCITY, turn * d)
            self._setpoint[VELOCITY, :3] = a, b, c
        elif kind == HOVER:
            self._take_over(t, Mode.VELOCITY, Mode.ABSOLUTE, turn * c)
            self._setpoint[VELOCITY, :2], self._setpoint[POSITION, 2] = (a, b), d
            self._record["body_velocity"] = 1
        else:
            self._take_over(t, Mode.OFF, Mode.ABSOLUTE if kind == HEIGHT else Mode.VELOCITY, turn * c)
            self._setpoint[POSITION if kind == HEIGHT else VELOCITY, 2] = d
            self._lean(a, b, 0)

    def _full_state(self, t: float, *numbers: int) -> None:
        self._take_over(t, Mode.ABSOLUTE, Mode.ABSOLUTE, None)
        for row, at in ((POSITION, 0), (VELOCITY, 3), (ACCELERATION, 6), (RATES, 10)):
            self._setpoint[row, :3] = [number / 1000 for number in numbers[at : at + 3]]
        self._setpoint[POSITION, YAW] = _yaw_of(numbers[9])

    def _take_over(self, t: float, xy: Mode, z: Mode, yaw_rate: float | None = 0.0) -> None:
        """`yaw_rate` is in degrees a second; None: the setpoint holds a yaw."""
        record = self._record
        record["low_level"], record["plan"], record["setpoint_at"] = 1, int(Plan.IDLE), t
        record["mode_xy"], record["mode_z"] = int(xy), int(z)
        record["mode_yaw"] = int(Mode.ABSOLUTE if yaw_rate is None else Mode.VELOCITY)
        record["roll"] = record["pitch"] = record["thrust"] = record["body_velocity"] = 0
        self._setpoint[:] = 0.0
        self._setpoint[RATES, 2] = math.radians(yaw_rate or 0.0)

    def _lean(self, roll: float, pitch: float, thrust: int) -> None:
        self._record["roll"], self._record["pitch"] = math.radians(roll), -math.radians(pitch)
        self._record["thrust"] = min(thrust, _MAX_THRUST) if thrust >= _MIN_THRUST else 0


def _yaw_of(packed: int) -> float:
    fields = [packed >> shift & 1023 for shift in (20, 10, 0)]
    q = [(field & 511) / 511 * math.sqrt(0.5) * (-1 if field & 512 else 1) for field in fields]
    q.insert(packed >> 30, math.sqrt(max(0.0, 1 - sum(part * part for part in q))))
    x, y, z, w = q
    return math.atan2(2 * (x * y + z * w), 1 - 2 * (y * y + z * z))
