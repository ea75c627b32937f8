"""A Crazyflie 2.1 as a rigid body with four lagging motors, and what its IMU and battery read."""

import math

from crazymader.constants import GRAVITY
from crazymader.hardware.emulator.vehicle.algebra import (
    axes,
    dot,
    noise,
    product,
    put,
    quaternion,
    small_turn,
    vector,
)
from crazymader.hardware.emulator.vehicle.state import FULL_PWM, TICK, Drone
from crazymader.hardware.messages import Floats, Vector
from crazymader.hardware.scenario.spec import PAD_RADIUS
from crazymader.jit import inner

MAX_THRUST = 0.12  # N, of one motor
MOTOR_LAG = 0.03  # s
ARM = 0.0325  # m, along each of x and y
TORQUE_PER_THRUST = 0.006  # m
INERTIA = (1.66e-5, 1.66e-5, 2.93e-5)  # kg m²
DRAG = 0.2  # 1/s
SPIN_DRAG = 0.5  # 1/s
HALF_SIZE = (0.06, 0.06, 0.015)  # m, with propellers
FRICTION = 0.8
TURBULENCE = 0.05  # m/s², standard deviation
TURBULENCE_TIME = 0.5  # s
ENDURANCE = 420.0  # s of hover


@inner
def move(d: Drone, solids: Floats, dt: float) -> None:
    before = vector(d.velocity)
    x, y, z = axes(quaternion(d.attitude))
    lift = _spin_motors(d, dt) / d.mass
    for k in range(3):
        d.velocity[k] += (lift * z[k] - DRAG * d.velocity[k] + d.turbulence[k] + d.gust[k]) * dt
    d.velocity[2] -= GRAVITY * dt
    for k in range(3):
        d.position[k] += (before[k] + d.velocity[k]) / 2 * dt
    supported = _meet_solids(d, solids) | _meet_ground(d)
    if d.tumbling:
        _lie_flat(d, (x[2], y[2], z[2]), -1.0)
    elif supported:
        _lie_flat(d, (x[2], y[2], z[2]), math.copysign(1.0, z[2]))
    else:
        _apply_torques(d, dt)
    turn = small_turn((d.rates[0] * dt, d.rates[1] * dt, d.rates[2] * dt))
    put(d.attitude, product(quaternion(d.attitude), turn))
    felt = (
        (d.velocity[0] - before[0]) / dt,
        (d.velocity[1] - before[1]) / dt,
        (d.velocity[2] - before[2]) / dt + GRAVITY,
    )
    _read_imu(d, (dot(felt, x), dot(felt, y), dot(felt, z)))


@inner
def _spin_motors(d: Drone, dt: float) -> float:
    strength = MAX_THRUST * min(1.0, max(0.0, 1.0 - 5.0 * (d.discharge - 1.0)))  # fades once empty
    total = 0.0
    for m in range(4):
        wanted = d.pwm[m] / FULL_PWM * strength * d.motor_health[m]
        thrust = d.thrusts[m] + (wanted - d.thrusts[m]) * dt / MOTOR_LAG
        d.thrusts[m] = thrust if thrust > 1e-9 else 0.0  # denormal numbers are slow
        total += d.thrusts[m]
    return total


@inner
def _apply_torques(d: Drone, dt: float) -> None:
    front_right, back_right, back_left, front_left = quaternion(d.thrusts)
    p, q, r = vector(d.rates)
    torque = (
        ARM * (back_left + front_left - front_right - back_right) + (INERTIA[1] - INERTIA[2]) * q * r,
        ARM * (back_right + back_left - front_right - front_left) + (INERTIA[2] - INERTIA[0]) * p * r,
        TORQUE_PER_THRUST * (back_right + front_left - front_right - back_left),
    )
    spin = math.sqrt(p * p + q * q + r * r)
    for k in range(3):
        d.rates[k] += (torque[k] / INERTIA[k] - SPIN_DRAG * (1.0 + 0.2 * spin) * d.rates[k]) * dt


@inner
def _meet_ground(d: Drone) -> bool:
    off_pad = (d.position[0] - d.pad[0]) ** 2 + (d.position[1] - d.pad[1]) ** 2
    on_pad = off_pad < PAD_RADIUS**2 and d.position[2] > d.pad[2] - 0.05
    ground = d.pad[2] if on_pad else d.floor
    if d.position[2] > ground:
        return False
    _rest_at(d, ground)
    return True


@inner
def _rest_at(d: Drone, height: float) -> None:
    d.position[2] = height
    impulse = max(0.0, -d.velocity[2])
    d.velocity[2] += impulse
    speed = math.sqrt(d.velocity[0] ** 2 + d.velocity[1] ** 2)
    keep = max(0.0, 1.0 - FRICTION * impulse / (speed + 1e-12))
    d.velocity[0] *= keep
    d.velocity[1] *= keep


@inner
def _meet_solids(d: Drone, solids: Floats) -> bool:
    """Rows are centre and half size. A drone rests on a top; any other face breaks a propeller."""
    supported = False
    for row in range(len(solids)):
        face, least = 0, math.inf
        for k in range(3):
            depth = solids[row, 3 + k] + HALF_SIZE[k] - abs(d.position[k] - solids[row, k])
            if depth < least:
                face, least = k, depth
        if least <= 0.0:
            continue
        outward = math.copysign(1.0, d.position[face] - solids[row, face])
        if face == 2 and outward > 0.0:
            _rest_at(d, d.position[2] + least)
            supported = True
        else:
            d.position[face] += outward * least
            d.velocity[face] = 0.0
            if d.running:
                d.motor_health[0] = 0.0
                d.broken = 1
    return supported


@inner
def _lie_flat(d: Drone, sky: Vector, side: float) -> None:
    """Turns towards level (side 1) or upside down (-1) through body rates, so that the gyro sees it."""
    if sky[2] * side < 0.0:
        put(d.rates, (20.0, 0.0, 0.0))
    elif abs(sky[0]) + abs(sky[1]) > 1e-9:
        put(d.rates, (-20.0 * side * sky[1], 20.0 * side * sky[0], 0.0))
    else:
        put(d.rates, (0.0, 0.0, 0.0))


@inner
def _read_imu(d: Drone, specific_force: Vector) -> None:
    shake = noise(d, 0.4 if d.running else 0.03)
    wobble = noise(d, 0.01 if d.running else 0.002)
    for k in range(3):
        d.acc[k] = specific_force[k] + d.acc_bias[k] + shake[k]
        d.gyro[k] = d.rates[k] + d.gyro_bias[k] + wobble[k]
    d.gyro[2] += d.yaw_drift


@inner
def stir_air(d: Drone) -> None:
    kick = noise(d, TURBULENCE * math.sqrt(2 * TICK / TURBULENCE_TIME))
    for k in range(3):
        stirred = d.turbulence[k] * (1 - TICK / TURBULENCE_TIME) + kick[k]
        d.turbulence[k] = stirred if d.running else 0.0


@inner
def drain_battery(d: Drone) -> None:
    load = (d.thrusts[0] + d.thrusts[1] + d.thrusts[2] + d.thrusts[3]) / (d.mass * GRAVITY)
    d.discharge += load * TICK / ENDURANCE
    terminal = 4.2 - 0.45 * d.discharge - 0.45 * d.discharge**6 - 0.3 * load
    d.voltage += (terminal - d.voltage) * TICK / 0.3
    if not math.isnan(d.forced_voltage):
        d.voltage = d.forced_voltage
