"""The log variables and parameters of the emulated firmware, under their real names and types."""

import math
import zlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from crazymader.constants import GRAVITY
from crazymader.hardware.emulator.vehicle.state import slot

TRAJECTORY_MEMORY_ID = 1
LOG_FORMATS = {1: "B", 2: "H", 3: "I", 4: "b", 5: "h", 6: "i", 7: "f", 8: "e"}
PARAM_FORMATS = {0: "b", 1: "h", 2: "i", 6: "f", 8: "B", 9: "H", 10: "I"}
_RELEASES = {
    12: "2026.08", 11: "2025.12", 10: "2025.09", 9: "2025.02", 8: "2024.10", 7: "2024.02", 6: "2023.06",
    5: "2022.09", 4: "2020.02",
}  # fmt: skip
PROTOCOLS = {release: protocol for protocol, release in _RELEASES.items()}
_DEGREES = math.degrees(1.0)


@dataclass(frozen=True, slots=True)
class TableEntry:
    id: int
    type: int  # the wire code, without flags
    read_only: bool = False


@dataclass(frozen=True)
class FirmwareTables:
    """What a client learns while it connects."""

    protocol: int
    firmware: str
    logs: Mapping[str, TableEntry]
    params: Mapping[str, TableEntry]
    memory_id: int = TRAJECTORY_MEMORY_ID


@dataclass(frozen=True, slots=True)
class Variable:
    name: str
    format: str
    slot: int  # in the drone's record
    scale: float
    bias: float
    since: int  # protocol


@dataclass(frozen=True, slots=True)
class Parameter:
    name: str
    format: str
    default: float
    field: str | None = None  # of the drone's record; None: it is stored, and has no effect
    persistent: bool = False
    read_only: bool = False
    since: int = 0


def _log(
    names: str, format: str, field: str, scale: float = 1.0, first: int = 0, stride: int = 1, **more: float
) -> list[Variable]:
    """`names` is a group and then its variables, which read successive elements of `field`."""
    group, *members = names.split()
    bias, since = more.get("bias", 0.0), int(more.get("since", 0))
    return [
        Variable(f"{group}.{member}", format, slot(field, first + stride * k), scale, bias, since)
        for k, member in enumerate(members)
    ]


def _angles(group: str) -> list[Variable]:
    """The firmware reports pitch with the opposite sign."""
    return [
        *_log(f"{group} roll", "f", "euler", _DEGREES),
        *_log(f"{group} pitch", "f", "euler", -_DEGREES, 1),
        *_log(f"{group} yaw", "f", "euler", _DEGREES, 2),
    ]


_VARIABLES = [
    *_log("stateEstimate x y z", "f", "estimate"),
    *_log("stateEstimate vx vy vz", "f", "estimated_velocity"),
    *_log("stateEstimate ax ay az", "f", "estimated_acceleration", 1 / GRAVITY),
    *_angles("stateEstimate"),
    *_log("stateEstimate qx qy qz qw", "f", "estimated_attitude"),
    *_log("stateEstimateZ x y z", "h", "estimate", 1000),
    *_log("stateEstimateZ vx vy vz", "h", "estimated_velocity", 1000),
    *_log("stateEstimateZ ax ay", "h", "estimated_acceleration", 1000),
    *_log("stateEstimateZ az", "h", "estimated_acceleration", 1000, 2, bias=1000 * GRAVITY),
    *_log("stateEstimateZ quat", "I", "packed_attitude"),
    *_log("stateEstimateZ rateRoll", "h", "gyro", 1000),
    *_log("stateEstimateZ ratePitch", "h", "gyro", -1000, 1),
    *_log("stateEstimateZ rateYaw", "h", "gyro", 1000, 2),
    *_log("ctrltarget x y z", "f", "setpoint"),
    *_log("ctrltarget vx vy vz", "f", "setpoint", first=4),
    *_log("ctrltarget ax ay az", "f", "setpoint", first=8),
    *_log("ctrltarget roll", "f", "roll", _DEGREES),
    *_log("ctrltarget pitch", "f", "pitch", -_DEGREES),
    *_log("ctrltarget yaw", "f", "setpoint", _DEGREES, 18),  # the yaw rate, despite its name
    *_log("ctrltarget thrust", "f", "thrust"),
    *_log("ctrltargetZ x y z", "h", "setpoint", 1000),
    *_log("ctrltargetZ vx vy vz", "h", "setpoint", 1000, 4),
    *_log("ctrltargetZ ax ay az", "h", "setpoint", 1000, 8),
    *_angles("stabilizer"),
    *_log("stabilizer thrust", "f", "collective"),
    *_log("acc x y z", "f", "acc", 1 / GRAVITY),
    *_log("gyro x y z", "f", "gyro", _DEGREES),
    *_log("baro asl", "f", "position", first=2, bias=0.2),
    *_log("motor m1 m2 m3 m4", "H", "pwm"),
    *_log("kalman stateX stateY stateZ", "f", "estimate"),
    *_log("kalman varX varY varZ varPX varPY varPZ varD0 varD1 varD2", "f", "covariance", stride=10),
    *_log("kalman q0", "f", "estimated_attitude", first=3),
    *_log("kalman q1 q2 q3", "f", "estimated_attitude"),
    *_log("locSrv x y z", "f", "last_pose"),
    *_log("locSrv qx qy qz qw", "f", "last_orientation"),
    *_log("ext_pos X Y Z", "f", "last_pose"),
    *_log("pm vbat", "f", "voltage"),
    *_log("pm vbatMV", "H", "voltage", 1000),
    *_log("pm state", "b", "power_state"),
    *_log("pm batteryLevel", "B", "charge"),
    *_log("supervisor info", "H", "info", since=6),
    *_log("sys canfly", "B", "can_fly"),
    *_log("sys isFlying", "B", "is_flying"),
    *_log("sys isTumbled", "B", "is_tumbled"),
    *_log("radio rssi", "B", "zero", bias=45),
    *_log("radio isConnected", "B", "zero", bias=1),
    *_log("radio numRxBc", "H", "broadcasts", since=8),
    *_log("radio numRxUc", "H", "unicasts", since=8),
]


def _gains(group: str, **gains: tuple[float, str | None]) -> list[Parameter]:
    return [Parameter(f"{group}.{name}", "f", *gain, persistent=True) for name, gain in gains.items()]


_PARAMETERS = [
    Parameter("stabilizer.estimator", "B", 1, "estimator"),
    Parameter("stabilizer.controller", "B", 1, "controller"),
    Parameter("stabilizer.stop", "B", 0, "stop_parameter"),
    Parameter("commander.enHighLevel", "B", 0),
    Parameter("hlCommander.vtoff", "f", 0.5),
    Parameter("hlCommander.vland", "f", 0.5),
    Parameter("hlCommander.groupmask", "B", 0, since=8),
    Parameter("kalman.resetEstimation", "B", 0, "reset_estimator"),
    *(Parameter(f"kalman.initial{a}", "f", 0, f"initial_{a.lower()}") for a in ("X", "Y", "Z", "Yaw")),
    *_gains(
        "kalman",
        pNAcc_xy=(0.5, "noise_acc_xy"),
        pNAcc_z=(1.0, "noise_acc_z"),
        mNGyro_rollpitch=(0.1, "noise_gyro_tilt"),
        mNGyro_yaw=(0.1, "noise_gyro_yaw"),
    ),
    *(Parameter(f"kalman.dragB_{a}", "f", 0, f"assumed_drag_{a}", persistent=True, since=12) for a in "xyz"),
    Parameter("powerDist.idleThrust", "I", 0, "idle_thrust", persistent=True),
    Parameter("locSrv.extPosStdDev", "f", 0.01, "position_deviation"),
    Parameter("locSrv.extQuatStdDev", "f", 0.0045, "attitude_deviation"),
    *_gains(
        "ctrlMel",
        kp_xy=(0.4, "kp_xy"),
        kd_xy=(0.2, "kd_xy"),
        ki_xy=(0.05, "ki_xy"),
        i_range_xy=(2.0, "i_range_xy"),
        kp_z=(1.25, "kp_z"),
        kd_z=(0.4, "kd_z"),
        ki_z=(0.05, "ki_z"),
        i_range_z=(0.4, "i_range_z"),
        mass=(0.029, "assumed_mass"),
        massThrust=(132000, "mass_thrust"),
        kR_xy=(70000, "kr_xy"),
        kR_z=(60000, "kr_z"),
        kw_xy=(20000, "kw_xy"),
        kw_z=(12000, "kw_z"),
        kd_omega_rp=(200, "kd_rates"),
        ki_m_xy=(0, None),
        ki_m_z=(500, None),
        i_range_m_xy=(1, None),
        i_range_m_z=(1500, None),
    ),
    *_gains("posCtlPid", **{f"{a}Kp": (2.0, f"pid_kp_{a}") for a in "xyz"}),
    *_gains("posCtlPid", **{f"{a}VelMax": (1.0, f"pid_speed_{a}") for a in "xyz"}),
    Parameter("posCtlPid.thrustBase", "H", 36000, "thrust_base", persistent=True),
    Parameter("ctrlLee.mass", "f", 0.029, since=8),
    Parameter("colAv.enable", "B", 0),
    *(Parameter(f"colAv.ellipsoid{a}", "f", size) for a, size in zip("XYZ", (0.3, 0.3, 0.9), strict=True)),
    Parameter("supervisor.prefltTimeout", "H", 30000, "preflight_timeout_ms", persistent=True, since=9),
    Parameter("supervisor.landedTimeout", "H", 3000, "landed_timeout_ms", persistent=True, since=8),
    Parameter("supervisor.tmblChckEn", "B", 1, "tumble_check", persistent=True, since=8),
    *_gains("pm", lowVoltage=(3.2, "low_voltage"), criticalLowVoltage=(3.0, None)),
    Parameter("motorPowerSet.enable", "B", 0, "motors_forced"),
    *(Parameter(f"motorPowerSet.m{m}", "H", 0, f"forced_m{m}") for m in range(1, 5)),
    Parameter("usec.reset", "B", 0, since=6),
    Parameter("led.bitmask", "B", 0),
    Parameter("ring.effect", "B", 6, persistent=True),
    *(Parameter(f"ring.solid{colour}", "B", 20) for colour in ("Red", "Green", "Blue")),
    Parameter("firmware.revision0", "I", 0x2A18FC29, read_only=True),
    Parameter("firmware.revision1", "H", 0, read_only=True),
    Parameter("firmware.modified", "B", 0, read_only=True),
    Parameter("system.selftestPassed", "b", 1, read_only=True),
    *(Parameter(f"deck.bc{deck}", "B", 0, read_only=True) for deck in ("Flow2", "Lighthouse4", "LedRing")),
]
ALL_PARAMETERS = {parameter.name: parameter for parameter in _PARAMETERS}


@cache
def variables(protocol: int) -> list[Variable]:
    return [variable for variable in _VARIABLES if variable.since <= protocol]


@cache
def parameters(protocol: int) -> list[Parameter]:
    return [parameter for parameter in _PARAMETERS if parameter.since <= protocol]


@cache
def catalogue(protocol: int) -> FirmwareTables:
    log_codes = {format: code for code, format in LOG_FORMATS.items()}
    param_codes = {format: code for code, format in PARAM_FORMATS.items()}
    return FirmwareTables(
        protocol,
        _RELEASES.get(protocol, "2018.01"),
        {v.name: TableEntry(n, log_codes[v.format]) for n, v in enumerate(variables(protocol))},
        {
            p.name: TableEntry(n, param_codes[p.format], p.read_only)
            for n, p in enumerate(parameters(protocol))
        },
    )


class Toc:
    """Channel 0 of the log and parameter ports."""

    ITEM, INFO, ITEM_V2, INFO_V2 = range(4)

    def __init__(self, items: Iterable[tuple[int, str]], limits: bytes = b"") -> None:
        self._items = [bytes([code]) + name.replace(".", "\0").encode() + b"\0" for code, name in items]
        self._trailer = zlib.crc32(b"".join(self._items)).to_bytes(4, "little") + limits

    def handle(self, data: bytes) -> bytes | None:
        width = 2 if data[0] >= self.ITEM_V2 else 1
        if data[0] in (self.INFO, self.INFO_V2):
            return data[:1] + len(self._items).to_bytes(width, "little") + self._trailer
        if data[0] in (self.ITEM, self.ITEM_V2):
            index = int.from_bytes(data[1 : 1 + width], "little")
            return data[: 1 + width] + self._items[index] if index < len(self._items) else data[:1]
        return None
