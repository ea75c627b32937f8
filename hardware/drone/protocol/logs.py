"""The two log blocks, and keeping them running: the firmware drops them after a second of silence."""

import struct
from collections.abc import Callable
from math import inf

from crazymader.hardware.drone.protocol import crtp
from crazymader.hardware.drone.protocol.catalogue import Catalogue, Unsuitable
from crazymader.hardware.drone.protocol.requests import Requests
from crazymader.hardware.drone.protocol.timing import Delay, DroneClock
from crazymader.hardware.messages import QuaternionXYZW, Report, Sensors, Status, Telemetry
from crazymader.hardware.packing import decompress_quaternion

_TELEMETRY, _SENSORS = 1, 2
_TYPES = {"H": 2, "I": 3, "h": 5, "f": 7}
_VARIABLES = {
    _TELEMETRY: {
        **{f"stateEstimateZ.{axis}": "h" for axis in "xyz"},
        "stateEstimateZ.quat": "I",
        **{f"ctrltargetZ.{axis}": "h" for axis in "xyz"},
        "pm.vbatMV": "H",
        "supervisor.info": "H",
    },
    # varPX and its kin, which cflib watches, are variances of velocity.
    _SENSORS: {**{f"acc.{axis}": "f" for axis in "xyz"}, **{f"kalman.var{axis}": "f" for axis in "XYZ"}},
}
_LAYOUTS = {block: struct.Struct("<5x" + "".join(codes.values())) for block, codes in _VARIABLES.items()}
_RESTART_JUMP = 1.0  # s by which the drone's clock falls behind when it reboots, at least


def _create(catalogue: Catalogue, block: int) -> bytes:
    return bytes([crtp.LOG_CONTROL, crtp.LOG_CREATE, block]) + b"".join(
        struct.pack("<BH", _TYPES[code], catalogue.log_index(name))
        for name, code in _VARIABLES[block].items()
    )


class Logs:
    def __init__(
        self,
        drone: int,
        catalogue: Catalogue,
        period: float,
        requests: Requests,
        delay: Delay,
        report: Callable[[Report], None],
    ):
        self.status = Status(0)
        self.attitude: QuaternionXYZW = (0.0, 0.0, 0.0, 1.0)
        self.sampled = -inf  # when the drone took the newest telemetry sample
        self.arrived = -inf
        self.behind = False  # that sample was old, so more are waiting on board
        self.restarted = False  # the drone has rebooted since the blocks were first made
        self.blocks = {block: _create(catalogue, block) for block in _VARIABLES}
        self._drone = drone
        self._period = period
        self._requests = requests
        self._delay = delay
        self._report = report
        self._clock = DroneClock()
        self._started = inf
        self._remade = False
        requests.add(crtp.RESET_LOGS)  # an earlier client may have left other blocks under our numbers

    def end_sensors(self) -> None:
        if self.blocks.pop(_SENSORS, None):
            self._requests.add(bytes([crtp.LOG_CONTROL, crtp.LOG_DELETE, _SENSORS]))

    def revive(self, now: float) -> bool:
        """Make the blocks again if samples have stopped. Whether it did."""
        if now - max(self.arrived, self._started) < 3 * self._period + self._delay.patience + 0.2:
            return False
        self._started = now
        self._requests.add(*self.blocks.values())
        return True

    def answered(self, now: float, reply: bytes) -> None:
        _, command, block, status = reply[:4]
        if command == crtp.LOG_RESET:
            self._requests.add(*self.blocks.values())
        elif command == crtp.LOG_START:
            self._started = now
        elif command == crtp.LOG_CREATE and block in self.blocks:
            if status not in (0, crtp.ALREADY_EXISTS):
                raise Unsuitable(f"its firmware refused a log block with error {status}. Power-cycle it.")
            self._remade = self.sampled > -inf
            self._requests.add(bytes([crtp.LOG_CONTROL, crtp.LOG_START, block, round(self._period * 100)]))

    def sample(self, now: float, packet: bytes) -> None:
        block = packet[1]
        # Until our blocks are made, samples are an earlier client's.
        if block not in self.blocks or len(packet) != _LAYOUTS[block].size or self._started == inf:
            return
        values = _LAYOUTS[block].unpack(packet)
        t = self._sample_time(now, int.from_bytes(packet[2:5], "little"))
        if block == _SENSORS:
            self._report(Sensors(t, self._drone, values[:3], values[3:]))
        elif t > self.sampled:
            x, y, z, quaternion, to_x, to_y, to_z, millivolts, info = values
            self.sampled, self.arrived, self.status = t, now, Status(info)
            position, setpoint = (x / 1000, y / 1000, z / 1000), (to_x / 1000, to_y / 1000, to_z / 1000)
            self.attitude = attitude = decompress_quaternion(quaternion)
            self._report(
                Telemetry(t, self._drone, position, attitude, setpoint, millivolts / 1000, self.status)
            )

    def _sample_time(self, now: float, stamp: int) -> float:
        arrival = self._clock.earliest_arrival(now, stamp)
        if self._remade and arrival < min(self.sampled, now - _RESTART_JUMP - self._delay.patience):
            self.restarted = True
            self._clock = DroneClock()
            arrival = self._clock.earliest_arrival(now, stamp)
        self._remade = False
        self.behind = now - arrival > 1.2 * self._period + self._delay.patience
        return arrival - min(self._delay.least, self._delay.one_way)
