"""What a firmware offers, and the set-up that the station derives from it."""

import struct
from collections.abc import Mapping
from dataclasses import dataclass

from crazymader.hardware.drone.protocol import crtp

# The PID controller ignores a trajectory's velocity and acceleration, and collision avoidance bends it.
REQUIRED_PARAMS = {"stabilizer.estimator": 2.0, "stabilizer.controller": 2.0}
OPTIONAL_PARAMS = {
    "locSrv.extPosStdDev": 0.01,  # the firmware's own; a looser filter lets the IMU's bias through
    "locSrv.extQuatStdDev": 0.05,
    "colAv.enable": 0.0,
    "commander.enHighLevel": 1.0,
}
INITIAL_YAW = "kalman.initialYaw"  # rad, taken at a reset
RESET_ESTIMATOR = "kalman.resetEstimation"
GROUP_MASK = "hlCommander.groupmask"  # it replaces a command that is marked for removal
IDLE_THRUST = "powerDist.idleThrust"
BIG_QUAD = "deck.bcBigQuad"
READ_PARAMS = ("ctrlMel.mass", "ctrlMel.massThrust", "pm.lowVoltage", IDLE_THRUST, BIG_QUAD)
TRIGGERS = (RESET_ESTIMATOR, "usec.reset", "supervisor.infdmp")  # the firmware clears them as it acts
_UPDATE = "Flash a stock release from 2023.06 or later with cfclient."


class Unsuitable(Exception):
    """This drone cannot be flown. The text gives the cause and the remedy."""


@dataclass(frozen=True, slots=True)
class Param:
    index: int
    code: str  # for `struct`
    writable: bool


@dataclass(frozen=True)
class Catalogue:
    protocol: int
    logs: Mapping[str, int]  # "group.name" to index
    params: Mapping[str, Param]
    memory: int | None  # id of the trajectory memory

    def log_index(self, name: str) -> int:
        if name not in self.logs:
            raise Unsuitable(f"its firmware has no log variable {name}. {_UPDATE}")
        return self.logs[name]

    def trajectory_memory(self) -> int:
        if self.memory is None:
            raise Unsuitable(f"its firmware has no trajectory memory of 4096 bytes. {_UPDATE}")
        return self.memory

    def can_set(self, name: str) -> bool:
        return name in self.params and self.params[name].writable

    def param_read(self, name: str) -> bytes:
        return struct.pack("<BH", crtp.PARAM_READ, self.params[name].index)

    def param_value(self, name: str, raw: bytes) -> float:
        return float(struct.unpack_from("<" + self.params[name].code, raw.ljust(8, b"\0"))[0])

    def param_write(self, name: str, value: float) -> bytes:
        if not self.can_set(name):
            raise Unsuitable(f"its firmware has no parameter {name} that can be set. {_UPDATE}")
        param = self.params[name]
        whole = param.code not in "efd" and float(value).is_integer()
        try:
            return struct.pack(
                f"<BH{param.code}", crtp.PARAM_WRITE, param.index, int(value) if whole else value
            )
        except (struct.error, OverflowError):
            kind = "number" if param.code in "efd" else "whole number"
            raise Unsuitable(
                f"its parameter {name} is a {kind} of {8 * struct.calcsize('<' + param.code)} bits "
                f"and cannot hold {value:g}. Change the value in the drone's params."
            ) from None

    def set_up(self, wanted: Mapping[str, float]) -> dict[str, float]:
        """Our defaults with `wanted` on top, leaving out what this firmware lacks and can do without."""
        values = {**REQUIRED_PARAMS, **OPTIONAL_PARAMS, **wanted, GROUP_MASK: crtp.ALL_GROUPS}
        return {
            name: value for name, value in values.items() if name in REQUIRED_PARAMS or self.can_set(name)
        }


def check_protocol(protocol: int) -> None:
    if protocol < crtp.OLDEST_PROTOCOL:
        raise Unsuitable(
            f"its firmware is too old: it speaks protocol {protocol}, "
            f"and {crtp.OLDEST_PROTOCOL} is the least. {_UPDATE}"
        )
