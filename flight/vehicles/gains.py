"""The firmware parameters that let every platform track its path, whatever it weighs.

Mellinger's controller commands  massThrust (mass (g + a) + kp e + kd ė + ki ∫e).  With the stock gains a
drone sinks by 0.8 cm for each gram that `mass` leaves out, and trails by 7 cm at 1 m/s: the controller
knows nothing of drag, and in flight the filter does not either. docs/drones.md explains each change.
"""

from collections.abc import Mapping
from typing import NamedTuple

from crazymader.constants import GRAVITY
from crazymader.flight.vehicles.platforms import Platform

FULL_THRUST = 65535.0  # a motor command
MASS, MASS_THRUST, INTEGRAL_RANGE = "ctrlMel.mass", "ctrlMel.massThrust", "ctrlMel.i_range_z"
_CONTROLLER, _MELLINGER = "stabilizer.controller", 2
_WITHOUT_FEED_FORWARD = {0: "the default, PID,", 1: "PID", 3: "INDI"}
STOCK_MASS_THRUST = 132000.0
USUAL_MASS = 0.033  # kg, of the drone that the gains below are for
_POSE_DEVIATION, _STOCK_POSE_DEVIATION = "locSrv.extPosStdDev", 0.01
_MOST_FIRST_THRUST = 30000.0  # for a frame of unknown power
_LABS_SHARE = 0.85  # of the hover thrust that a lab gives, for a first take-off


class Gain(NamedTuple):
    stock: float
    ours: float


# In newtons, so they go with a drone's mass.
POSITION_GAINS = {
    "ctrlMel.kp_xy": Gain(0.4, 0.6),
    "ctrlMel.kd_xy": Gain(0.2, 0.24),
    "ctrlMel.kp_z": Gain(1.25, 1.6),
    "ctrlMel.kd_z": Gain(0.4, 0.55),
}
_HEIGHT_INTEGRAL, _HEIGHT_INTEGRAL_RANGE = 3.0, 0.07
# In motor commands, and only for a Crazyflie's inertia. They give slow motors back their damping.
_ATTITUDE = {"ctrlMel.kd_omega_rp": Gain(200.0, 500.0)}
_DRAG = {f"kalman.dragB_{axis}": Gain(0.0, 0.42) for axis in "xy"}  # 1/s; from release 2026.08
_FILTER_NOISE, _FILTER = "kalman.pNAcc_xy", Gain(0.5, 12.0)  # at the stock deviation of a pose


def objection(platform: Platform, params: Mapping[str, float]) -> str | None:
    """Why a drone cannot be flown with the lab's `params`, and the remedy."""
    if controller := _WITHOUT_FEED_FORWARD.get(int(params.get(_CONTROLLER, _MELLINGER))):
        return (
            f"its params select {controller} as the controller, which ignores a path's speed and so trails "
            f"it by half a metre at 1 m/s. Remove {_CONTROLLER} from its params"
        )
    if name := next((name for name in (MASS, MASS_THRUST) if params.get(name, 1.0) <= 0), None):
        return f"its params set {name} to {params[name]:g}, which gives no thrust. Remove it, or correct it"
    if platform.first_thrust is None and MASS not in params:
        return (
            f"it is a {platform.name}, which can be on any frame. Give {MASS} in kilograms in its params, "
            f"with the {MASS_THRUST} and the attitude gains that you fly it with"
        )
    return None


def uses_mellinger(params: Mapping[str, float]) -> bool:
    """Another controller is the lab's to tune."""
    return params.get(_CONTROLLER, _MELLINGER) == _MELLINGER


def mass_thrust(params: Mapping[str, float]) -> float:
    return params.get(MASS_THRUST, STOCK_MASS_THRUST)


def first_mass(platform: Platform, params: Mapping[str, float]) -> float:
    """`ctrlMel.mass` for a first take-off. A Crazyflie's true mass is no guide: its motors decide."""
    per_kilogram = mass_thrust(params) * GRAVITY
    if platform.first_thrust is not None:
        return platform.first_thrust / per_kilogram
    return min(_LABS_SHARE * params[MASS], _MOST_FIRST_THRUST / per_kilogram)


def gains(platform: Platform, params: Mapping[str, float], prompt_poses: bool) -> dict[str, float]:
    """What to set over the lab's `params`. A gain that the lab has changed from the stock value stays.

    Late poses make stiff gains oscillate, so without `prompt_poses` the stock ones come back.
    """
    if platform.first_thrust is not None:
        scale = STOCK_MASS_THRUST / mass_thrust(params)
    else:
        scale = first_mass(platform, params) / _LABS_SHARE / USUAL_MASS
    wanted = {
        name: scale * (gain.ours if prompt_poses else gain.stock) for name, gain in POSITION_GAINS.items()
    }
    trust = params.get(_POSE_DEVIATION, _STOCK_POSE_DEVIATION) / _STOCK_POSE_DEVIATION
    wanted[_FILTER_NOISE] = max(_FILTER.ours * trust * prompt_poses, _FILTER.stock)
    known_frame = _ATTITUDE | _DRAG if platform.span is not None else {}
    wanted |= {name: gain.ours for name, gain in known_frame.items()}
    table = POSITION_GAINS | known_frame | {_FILTER_NOISE: _FILTER}
    # Crazyswarm's files list every stock gain, so on a Crazyflie those say nothing of what a lab wants.
    kept = {
        name for name in params if name in table and (params[name] != table[name].stock or not known_frame)
    }
    ours = {name: value for name, value in wanted.items() if name not in kept}
    return ours | {"ctrlMel.ki_z": scale * _HEIGHT_INTEGRAL, INTEGRAL_RANGE: _HEIGHT_INTEGRAL_RANGE}
