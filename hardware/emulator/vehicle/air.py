"""What the air does to a drone: turbulence, ground effect, and the downwash of those above it."""

import math

from crazymader.hardware.emulator.vehicle.algebra import noise
from crazymader.hardware.emulator.vehicle.state import TICK, Drone, Records
from crazymader.jit import inner

DENSITY = 1.2  # kg/m³
TURBULENCE_TIME = 0.5  # s
JET_SPREAD = 0.08  # m that a round turbulent jet's standard width gains in a metre
ROTOR_HEIGHT = 0.025  # m above the floor, for a drone that stands on it
GROUND_FACTOR = 3.4  # assumed: four rotors and a body feel the ground more than one rotor does


@inner
def stir(d: Drone) -> None:
    kick = noise(d, d.roughness * math.sqrt(2 * TICK / TURBULENCE_TIME))
    for k in range(3):
        stirred = d.turbulence[k] * (1 - TICK / TURBULENCE_TIME) + kick[k]
        d.turbulence[k] = stirred if d.running else 0.0


@inner
def ground_effect(d: Drone, height: float) -> float:
    """The factor on thrust, after Cheeseman and Bennett: about 1.2 on the floor, and 1.01 at 0.1 m."""
    nearness = d.rotor_radius / (4 * max(height + ROTOR_HEIGHT, d.rotor_radius))
    return float(1.0 / (1.0 - GROUND_FACTOR * nearness * nearness))


@inner
def blow_down(drones: Records) -> None:
    """Sets each drone's `downwash`. A wake is a bell-shaped jet whose momentum flow is the thrust."""
    for index in range(len(drones)):
        drones[index].downwash = 0.0
    for above in range(len(drones)):
        source = drones[above]
        thrust = source.thrusts[0] + source.thrusts[1] + source.thrusts[2] + source.thrusts[3]
        for below in range(len(drones) if thrust > 0.0 else 0):
            d = drones[below]
            depth = source.position[2] - d.position[2]
            width = source.arm + JET_SPREAD * depth
            blur = width * width + d.arm * d.arm  # its rotors average over the jet
            off = (d.position[0] - source.position[0]) ** 2 + (d.position[1] - source.position[1]) ** 2
            if depth > ROTOR_HEIGHT and off < 16 * blur:
                centre = math.sqrt(thrust / (DENSITY * math.pi)) * width / blur
                # Wakes add their momentum, not their speed.
                d.downwash = math.hypot(d.downwash, centre * math.exp(-off / (2 * blur)))
