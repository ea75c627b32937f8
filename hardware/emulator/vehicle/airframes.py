"""The airframes, and the firmware build that each one runs.

The four Crazyflies have the values identified in the PyPI package drone-models 0.1.0, whose thrust curves
are also the firmware's. Endurance and sag are assumed. Nothing is published for a Bolt, which is only a
flight controller: it is on an assumed frame with 3-inch propellers.
"""

import math
from dataclasses import dataclass, replace

from crazymader.hardware.emulator.vehicle.state import Compensation
from crazymader.hardware.messages import Vector
from crazymader.hardware.scenario.spec import AirframeName, DroneSpec

_FORCE_COMMANDS_SINCE = "2025.12"  # the release from which a motor command is a force


@dataclass(frozen=True)
class Airframe:
    device_type: str  # as its firmware reports it
    brushed: bool  # otherwise it has to be armed, and then idles
    mass: float  # kg
    motor_lag: float  # s, the time constant of a rotor's speed
    thrust_curve: tuple[float, float, float, float]  # N of one motor, in ascending powers of a cell's volts
    least_thrust: float  # N, where that curve begins
    full_thrust: float  # N that the firmware's full command asks for
    thrust_per_speed: float  # N/(rad/s)², near hover
    torque_per_thrust: float  # m
    rotor_inertia: float  # kg m²
    rotor_radius: float  # m
    drag: Vector  # N/(m/s), in the body's frame
    arm: float = 0.03253  # m, along each of x and y
    inertia: Vector = (16.8e-6, 16.8e-6, 29.8e-6)  # kg m²
    cells: int = 1
    endurance: float = 420.0  # s of hover at `mass`
    sag: float = 0.3  # V that a cell loses in that hover
    firmware_mass: float = 0.029  # the default of ctrlMel.mass in the newest release
    low_battery: float = 3.2  # V, the default of pm.lowVoltage
    mass_spread: float = 0.02  # share by which one drone differs from the next


AIRFRAMES: dict[AirframeName, Airframe] = {
    "cf21": Airframe(
        "Crazyflie 2.1",
        brushed=True,
        mass=0.0319,
        motor_lag=0.145,
        thrust_curve=(-0.0148307, 0.0472447, -0.0184736, 0.00596092),
        least_thrust=0.0128176,
        full_thrust=0.12,
        thrust_per_speed=1.99e-8,
        torque_per_thrust=0.00735,
        rotor_inertia=34.5e-9,
        rotor_radius=0.02355,
        drag=(0.01472, 0.01472, 0.01278),
    ),
    "cf21plus": Airframe(
        "Crazyflie 2.1",
        brushed=True,
        mass=0.0318,
        motor_lag=0.130,
        thrust_curve=(-0.0247654, 0.0652379, -0.0267925, 0.00677679),
        least_thrust=0.0128176,
        full_thrust=0.12,
        thrust_per_speed=1.32e-8,
        torque_per_thrust=0.00699,
        rotor_inertia=27.0e-9,
        rotor_radius=0.0234,
        drag=(0.01351, 0.01351, 0.01677),
        endurance=480.0,
    ),
    "cf21_thrust": Airframe(
        "Crazyflie 2.1",
        brushed=True,
        mass=0.0379,
        motor_lag=0.088,
        thrust_curve=(0.00672813, 0.0101156, 0.0102632, 0.00283586),
        least_thrust=0.0192264,
        full_thrust=0.18,
        thrust_per_speed=2.34e-8,
        torque_per_thrust=0.00536,
        rotor_inertia=38.9e-9,
        rotor_radius=0.0254,
        drag=(0.01557, 0.01557, 0.02192),
        firmware_mass=0.0325,
    ),
    "cf21bl": Airframe(
        "Crazyflie 2.1 Brushless",
        brushed=False,
        mass=0.0434,
        motor_lag=0.065,
        thrust_curve=(-0.0140589, 0.0426527, 0.00183278, 0.00205770),
        least_thrust=0.0213626,
        full_thrust=0.2,
        thrust_per_speed=3.84e-8,
        torque_per_thrust=0.00594,
        rotor_inertia=38.9e-9,
        rotor_radius=0.0275,
        drag=(0.02149, 0.02149, 0.02360),
        arm=0.035355,
        inertia=(25e-6, 28e-6, 49e-6),
        endurance=600.0,
        sag=0.22,
        firmware_mass=0.0393,
        low_battery=3.35,
    ),
    "bolt": Airframe(
        "Crazyflie Bolt 1.1",
        brushed=False,
        mass=0.12,
        motor_lag=0.045,
        thrust_curve=(0.0, 0.03, 0.064, 0.0),
        least_thrust=0.02,
        full_thrust=1.0,
        thrust_per_speed=1.6e-7,
        torque_per_thrust=0.008,
        rotor_inertia=2.5e-7,
        rotor_radius=0.038,
        drag=(0.045, 0.045, 0.055),
        arm=0.048,
        inertia=(1.2e-4, 1.2e-4, 2.1e-4),
        cells=2,
        sag=0.2,
        low_battery=6.4,
    ),
}

# A 2.1+ with markers, of 33 to 36 g. Its motors lag as those of RotorPy's Crazyflie do.
LAB_DRONE = replace(
    AIRFRAMES["cf21plus"], mass=0.0345, mass_spread=1.5 / 34.5, motor_lag=0.072, endurance=425.0
)


def airframe_of(spec: DroneSpec) -> Airframe:
    airframe = AIRFRAMES[spec.airframe] if spec.airframe else LAB_DRONE
    return _resized(airframe, spec.mass) if spec.airframe == "bolt" and spec.mass else airframe


def _resized(airframe: Airframe, mass: float) -> Airframe:
    """A Bolt can be on any frame. One of another mass keeps its thrust to weight and its disc loading."""
    heavier = mass / airframe.mass
    longer = math.sqrt(heavier)
    c0, c1, c2, c3 = (heavier * c for c in airframe.thrust_curve)
    return replace(
        airframe,
        mass=mass,
        thrust_curve=(c0, c1, c2, c3),
        least_thrust=airframe.least_thrust * heavier,
        thrust_per_speed=airframe.thrust_per_speed * heavier**2,
        torque_per_thrust=airframe.torque_per_thrust * longer,
        rotor_inertia=airframe.rotor_inertia * heavier**2,
        rotor_radius=airframe.rotor_radius * longer,
        drag=_times(airframe.drag, heavier),
        arm=airframe.arm * longer,
        inertia=_times(airframe.inertia, heavier**2),
    )


def _times(vector: Vector, factor: float) -> Vector:
    return vector[0] * factor, vector[1] * factor, vector[2] * factor


def compensation_of(spec: DroneSpec) -> Compensation:
    if spec.firmware >= _FORCE_COMMANDS_SINCE and spec.airframe != "bolt":
        return Compensation.CUBIC
    return Compensation.PARABOLA if airframe_of(spec).brushed else Compensation.NONE


def firmware_defaults(spec: DroneSpec) -> dict[str, float]:
    """The parameters whose defaults depend on the platform and the release."""
    airframe, new = airframe_of(spec), spec.firmware >= _FORCE_COMMANDS_SINCE
    mass = airframe.firmware_mass if new or spec.airframe == "cf21bl" else 0.027
    idles = spec.airframe == "cf21bl" or (new and not airframe.brushed)
    return {
        "ctrlMel.mass": mass,
        "ctrlLee.mass": mass,
        "pm.lowVoltage": airframe.low_battery,
        "pm.criticalLowVoltage": 3.0 * airframe.cells,
        "powerDist.idleThrust": 7000.0 if idles else 0.0,
    }
