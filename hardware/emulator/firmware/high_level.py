"""Port 8: the high-level commander's commands. The compiled code plays what they set up."""

import cmath
import math
import struct
from collections.abc import Callable

import numpy as np

from crazymader.hardware.emulator.firmware.link import EBUSY, ENOEXEC, OK, Downlink
from crazymader.hardware.emulator.firmware.params import Params
from crazymader.hardware.emulator.vehicle.state import (
    MEMORY_SIZE,
    POSITION,
    RATES,
    YAW,
    Drone,
    Plan,
    Records,
    Source,
)
from crazymader.hardware.emulator.vehicle.trajectory import NOT_ENTERED, PLAIN_PIECE, evaluate
from crazymader.hardware.messages import Floats

SET_GROUP, STOP, DEFINE = 0, 3, 6
STARTS = frozenset({1, 5, 7, 9, 13})  # take-offs too
WRONG_STATE = 1
_IN_MEMORY = 1
_SOURCES = {0: Source.PLAIN, 1: Source.COMPRESSED}
# Maps position, velocity, acceleration and jerk at both ends of unit time to a polynomial of degree 7.
_HERMITE = np.linalg.inv(
    [[math.perm(n, k) * float(end) ** max(n - k, 0) for n in range(8)] for end in (0, 1) for k in range(4)]
)


def _wrap(angle: float) -> float:
    return (angle + math.pi) % math.tau - math.pi


def _at_rest(place: Floats) -> Floats:
    return np.vstack([place, np.zeros((2, 4))])


class HighLevelCommander:
    def __init__(self, protocol: int, records: Records, index: int, params: Params) -> None:
        self.on_start: Callable[[float, int], None] = lambda t, trajectory: None
        self._protocol = protocol
        self._records, self._index = records, index
        self._record: Drone = records[index]
        self._params = params
        self._defined: dict[int, tuple[int, int, int, int]] = {}
        self._t = self._clock = 0.0  # of the command being handled
        # Number: the protocol that brought it, its layout after the group mask, and what it does.
        self._commands: dict[int, tuple[int, str, Callable[..., int]]] = {
            1: (0, "<ff", lambda z, duration: self._take_off(z, 0.0, False, duration)),
            2: (0, "<ff", lambda z, duration: self._land(z, 0.0, False, duration)),
            STOP: (0, "<", self._stop),
            4: (0, "<?5f", lambda relative, *rest: self._go_to(relative, False, *rest)),
            5: (0, "<??Bf", lambda relative, *rest: self._start(relative, False, *rest)),
            7: (0, "<ff?f", self._take_off),
            8: (0, "<ff?f", self._land),
            9: (0, "<f?f?f", self._take_off_at_speed),
            10: (0, "<f?f?f", self._land_at_speed),
            11: (8, "<??5f", self._spiral),
            12: (8, "<??5f", self._go_to),
            13: (10, "<???Bf", self._start),
        }

    def handle(self, t: float, channel: int, data: bytes, link: Downlink) -> bytes:
        data = data.ljust(30, b"\0")
        self._t, self._clock = t, float((t - self._record["clock_zero_at"]) * self._record["clock_rate"])
        return data[:3] + bytes([self._execute(data[0], data)])

    def _execute(self, command: int, data: bytes) -> int:
        if command == SET_GROUP:
            self._params["hlCommander.groupmask"] = data[1]
            return OK
        if command == DEFINE:
            if data[1] >= (31 if self._protocol >= 8 else 10):
                return ENOEXEC
            self._defined[data[1]] = struct.unpack_from("<BBIB", data, 2)
            return OK
        if command not in self._commands or self._protocol < self._commands[command][0]:
            return ENOEXEC
        if command != STOP and not self._record["can_fly"]:
            return EBUSY
        if data[1] and not data[1] & int(self._params["hlCommander.groupmask"]):
            return OK
        _, layout, action = self._commands[command]
        return action(*struct.unpack_from(layout, data, 2))

    def _stop(self) -> int:
        self._record["plan"] = Plan.IDLE
        return OK

    def _take_off(self, z: float, yaw: float, keep_yaw: bool, duration: float) -> int:
        if self._record["plan"] != Plan.IDLE:
            return WRONG_STATE
        return self._move_vertically(z, yaw, keep_yaw, duration, Plan.FLYING)

    def _land(self, z: float, yaw: float, keep_yaw: bool, duration: float) -> int:
        if self._record["plan"] == Plan.LANDING:
            return WRONG_STATE
        return self._move_vertically(z, yaw, keep_yaw, duration, Plan.LANDING)

    def _take_off_at_speed(self, z: float, relative: bool, yaw: float, keep_yaw: bool, speed: float) -> int:
        height = float(self._record["last"][2])
        z = height + z if relative else z
        speed = speed if speed > 0 else self._params["hlCommander.vtoff"]
        return self._take_off(z, yaw, keep_yaw, abs(z - height) / speed)

    def _land_at_speed(self, z: float, relative: bool, yaw: float, keep_yaw: bool, speed: float) -> int:
        height = float(self._record["last"][2])
        z = height - z if relative else z
        speed = speed if speed > 0 else self._params["hlCommander.vland"]
        return self._land(z, yaw, keep_yaw, abs(z - height) / speed)

    def _move_vertically(self, z: float, yaw: float, keep_yaw: bool, duration: float, plan: Plan) -> int:
        """From rest, however fast the drone is moving."""
        start = self._record["last"].copy()
        end = np.array([start[0], start[1], z, start[YAW] + (0.0 if keep_yaw else _wrap(yaw - start[YAW]))])
        return self._plan(_at_rest(start), _at_rest(end), duration, plan)

    def _go_to(
        self, relative: bool, linear: bool, x: float, y: float, z: float, yaw: float, duration: float
    ) -> int:
        start = self._present_motion()
        end = _at_rest(np.array([x, y, z, yaw]) + (start[POSITION] if relative else 0.0))
        end[POSITION, YAW] = start[POSITION, YAW] + _wrap(end[POSITION, YAW] - start[POSITION, YAW])
        if linear and duration > 0:
            start[1] = end[1] = (end[POSITION] - start[POSITION]) / duration
            start[2] = 0.0
        return self._plan(start, end, duration)

    def _present_motion(self) -> Floats:
        record = self._record
        if record["plan"] in (Plan.IDLE, Plan.DISABLED):
            motion = _at_rest(record["last"])
            motion[1, :3] = record["last_velocity"]
            return motion
        evaluate(self._records, self._index, self._clock)
        motion = np.array(record["goal"][:3], dtype=np.float64)
        motion[1:, YAW] = record["goal"][RATES, 2], 0.0
        return motion

    def _spiral(
        self,
        sideways: bool,
        clockwise: bool,
        angle: float,
        r0: float,
        r1: float,
        climb: float,
        duration: float,
    ) -> int:
        """One polynomial between the spiral's two ends, with the plane as complex numbers."""
        x, y, z, yaw = self._record["last"].tolist()
        sense, r0, r1 = 1 if clockwise else -1, max(r0, 0.0), max(r1, 0.0)
        turn = -sense * max(-math.tau, min(math.tau, angle))
        spin, growth = turn / duration, (r1 - r0) / duration
        outward = sense * (-1 if sideways else 1j) * cmath.exp(1j * yaw)
        centre = complex(x, y) - r0 * outward

        def motion(share: float, radius: float) -> Floats:
            ray = outward * cmath.exp(1j * turn * share)
            p = centre + radius * ray
            v = (growth + 1j * spin * radius) * ray
            a = (2j * growth - spin * radius) * spin * ray
            return np.array(
                [
                    [p.real, p.imag, z + climb * share, yaw + turn * share],
                    [v.real, v.imag, climb / duration, spin],
                    [a.real, a.imag, 0.0, 0.0],
                ]
            )

        return self._plan(motion(0.0, r0), motion(1.0, r1), duration)

    def _plan(self, start: Floats, end: Floats, duration: float, plan: Plan = Plan.FLYING) -> int:
        """`start` and `end` are position, velocity and acceleration, of x, y, z and yaw."""
        piece = np.zeros((8, 4))
        if duration > 0:
            with np.errstate(all="ignore"):
                powers = duration ** np.arange(8.0)[:, None]
                piece[:3], piece[4:7] = start * powers[:3], end * powers[:3]
                piece = _HERMITE @ piece / powers
        else:
            piece[0] = end[POSITION]
        self._record["piece"] = piece.T
        self._play(Source.PLANNED, plan, max(duration, 0.0))
        return OK

    def _start(
        self, relative: bool, relative_yaw: bool, backwards: bool, number: int, timescale: float
    ) -> int:
        location, kind, offset, pieces = self._defined.get(number, (0, 0, 0, 0))
        source = _SOURCES.get(kind)
        if location != _IN_MEMORY or source is None or (source == Source.COMPRESSED and self._protocol < 4):
            return OK  # as the firmware answers, although nothing starts
        if source == Source.COMPRESSED and (timescale != 1 or backwards):
            return ENOEXEC
        record = self._record
        record["offset"], record["pieces"], record["cursor"] = offset, pieces, NOT_ENTERED
        record["timescale"], record["reversed"] = timescale, backwards
        plain = source == Source.PLAIN
        self._play(source, Plan.FLYING, self._plain_duration(offset, pieces) * timescale if plain else 0.0)
        evaluate(self._records, self._index, self._clock)
        if relative:
            shift = record["last"] - record["goal"][POSITION]
            shift[YAW] = _wrap(shift[YAW]) if relative_yaw and plain and not backwards else 0.0
            record["shift"] = shift
        self.on_start(self._t, number)
        return OK

    def _plain_duration(self, offset: int, pieces: int) -> float:
        ends = range(offset + PLAIN_PIECE, min(offset + pieces * PLAIN_PIECE, MEMORY_SIZE) + 1, PLAIN_PIECE)
        return float(sum(struct.unpack_from("<f", self._record["memory"], end - 4)[0] for end in ends))

    def _play(self, source: Source, plan: Plan, duration: float) -> None:
        record = self._record
        record["source"], record["plan"] = int(source), int(plan)
        record["begin"], record["duration"], record["shift"] = self._clock, duration, 0.0
