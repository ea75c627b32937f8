"""The high-level commander's curves, read from trajectory memory when the firmware reads them."""

import math

from crazymader.constants import GRAVITY
from crazymader.hardware.emulator.vehicle.algebra import dot, frame, put, vector
from crazymader.hardware.emulator.vehicle.poses import float_at, int16_at
from crazymader.hardware.emulator.vehicle.state import (
    ACCELERATION,
    JERK,
    MEMORY_SIZE,
    POSITION,
    RATES,
    VELOCITY,
    YAW,
    Drone,
    Mode,
    Plan,
    Records,
    Source,
)
from crazymader.jit import inner, kernel

PLAIN_PIECE = 132  # bytes
STORED_POINTS = (0, 1, 3, 7)
NOT_ENTERED, ENDED = -1, -2  # values of the cursor


@kernel
def evaluate(drones: Records, index: int, clock: float) -> None:
    """Fills the drone's `goal` for a time on its commander's clock."""
    _evaluate(drones[index], clock)


@inner
def command(d: Drone, t: float) -> None:
    """The commander's 100 Hz step. Even when idle it feeds the setpoint watchdog."""
    clock = (t - d.clock_zero_at) * d.clock_rate
    if d.plan == Plan.LANDING and clock - d.begin >= d.duration:
        d.plan = Plan.IDLE.value
    active = d.plan == Plan.FLYING or d.plan == Plan.LANDING
    if active:
        _evaluate(d, clock)
        if not math.isfinite(d.goal[POSITION, 0] + d.goal[POSITION, 1] + d.goal[POSITION, 2]):
            d.plan = Plan.DISABLED.value
            return
        put(d.last, (d.goal[POSITION, 0], d.goal[POSITION, 1], d.goal[POSITION, 2], d.goal[POSITION, YAW]))
        put(d.last_velocity, (d.goal[VELOCITY, 0], d.goal[VELOCITY, 1], d.goal[VELOCITY, 2]))
    else:
        put(d.last, (d.estimate[0], d.estimate[1], d.estimate[2], d.euler[2]))
        put(d.last_velocity, vector(d.estimated_velocity))
    if d.plan != Plan.DISABLED and not d.low_level and not d.setpoint_gap:
        set_setpoint(d, active)
        d.setpoint_at = t


@inner
def set_setpoint(d: Drone, active: bool) -> None:
    """To the goal, or else to the null setpoint, which stops the motors."""
    for row in range(5):
        for axis in range(4):
            d.setpoint[row, axis] = d.goal[row, axis] if active else 0.0
    d.mode_xy = d.mode_z = d.mode_yaw = Mode.ABSOLUTE.value if active else Mode.OFF.value
    d.roll = d.pitch = d.thrust = 0.0
    d.body_velocity = 0


@inner
def _evaluate(d: Drone, clock: float) -> None:
    t = clock - d.begin
    speed = 1.0  # of the piece's own time; zero once the curve has ended
    if d.source == Source.COMPRESSED:
        t -= _seek_compressed(d, t)
    elif d.source == Source.PLAIN:
        t, speed = _seek_plain(d, t)
    elif t > d.duration:
        t, speed = d.duration, 0.0
    _sample_piece(d, t, speed)
    _transform(d)
    _derive_rates(d)


@inner
def _sample_piece(d: Drone, t: float, speed: float) -> None:
    for axis in range(4):
        p = v = a = j = 0.0
        for power in range(7, -1, -1):  # Horner's rule, carrying three derivatives
            j = j * t + 3 * a
            a = a * t + 2 * v
            v = v * t + p
            p = p * t + d.piece[axis, power]
        d.goal[POSITION, axis] = p
        d.goal[VELOCITY, axis] = v * speed
        d.goal[ACCELERATION, axis] = a * speed * speed
        d.goal[JERK, axis] = j * speed * speed * speed


@inner
def _transform(d: Drone) -> None:
    """As in the firmware, a relative yaw turns the curve about the origin, not about its start."""
    if d.shift[YAW] != 0.0:
        c, s = math.cos(d.shift[YAW]), math.sin(d.shift[YAW])
        for row in range(JERK + 1):
            x, y = d.goal[row, 0], d.goal[row, 1]
            d.goal[row, 0], d.goal[row, 1] = c * x - s * y, s * x + c * y
    for axis in range(4):
        d.goal[POSITION, axis] += d.shift[axis]


@inner
def _derive_rates(d: Drone) -> None:
    g = d.goal
    thrust = (g[ACCELERATION, 0], g[ACCELERATION, 1], g[ACCELERATION, 2] + GRAVITY)
    jerk = (g[JERK, 0], g[JERK, 1], g[JERK, 2])
    x, y, z = frame(thrust, g[POSITION, YAW])
    size = math.sqrt(dot(thrust, thrust))
    g[RATES, 0], g[RATES, 1], g[RATES, 2] = -dot(jerk, y) / size, dot(jerk, x) / size, z[2] * g[VELOCITY, YAW]


@inner
def _seek_plain(d: Drone, t: float) -> tuple[float, float]:
    """Loads the piece for `t` afresh, so that an edit shows at once. Returns its own time and speed."""
    if d.pieces == 0 or d.offset + d.pieces * PLAIN_PIECE > MEMORY_SIZE:
        return math.nan, 0.0
    t /= d.timescale
    at, duration, speed = 0, 0.0, 0.0
    for n in range(d.pieces):
        at = d.offset + PLAIN_PIECE * (d.pieces - 1 - n if d.reversed else n)
        duration = float_at(d.memory, at + PLAIN_PIECE - 4)
        if t <= duration:
            speed = 1.0 / d.timescale
            break
        t -= duration
    if speed == 0.0:
        t = duration
    for k in range(32):
        d.piece[k // 8, k % 8] = float_at(d.memory, at + 4 * k)
    return (duration - t, -speed) if d.reversed else (t, speed)


@inner
def _seek_compressed(d: Drone, t: float) -> float:
    """A piece is read once, on entering it. Returns when the present one began."""
    if d.cursor == NOT_ENTERED or (t < d.piece_begin and d.piece_begin > 0.0):
        _rewind(d)
    while d.cursor != ENDED and t >= d.piece_begin + d.piece_duration:
        _hold_end(d)
        d.piece_begin += d.piece_duration
        _enter(d, _next_piece(d, d.cursor))
    return float(d.piece_begin)


@inner
def _rewind(d: Drone) -> None:
    for axis in range(4):
        for power in range(8):
            d.piece[axis, power] = 0.0
        d.piece[axis, 0] = _coordinate(d, axis, d.offset + 2 * axis)
    d.piece_begin = d.duration = 0.0
    at = d.offset + 8
    _enter(d, at)
    while not _is_terminator(d, at):
        d.duration += _duration_at(d, at)
        at = _next_piece(d, at)


@inner
def _coordinate(d: Drone, axis: int, at: int) -> float:
    if at + 2 > MEMORY_SIZE:
        return math.nan
    return float(int16_at(d.memory, at) * (d.yaw_unit if axis == YAW else 0.001))


@inner
def _duration_at(d: Drone, at: int) -> float:
    return (int16_at(d.memory, at + 1) & 0xFFFF) / 1000


@inner
def _is_terminator(d: Drone, at: int) -> bool:
    return at + 3 > MEMORY_SIZE or _duration_at(d, at) == 0.0


@inner
def _next_piece(d: Drone, at: int) -> int:
    """From the header as it is now, which is why a playing piece's header must never be rewritten."""
    types = int(d.memory[at])
    for axis in range(4):
        at += 2 * STORED_POINTS[types >> 2 * axis & 3]
    return at + 3


@inner
def _hold_end(d: Drone) -> None:
    for axis in range(4):
        end = 0.0
        for power in range(7, -1, -1):
            end = end * d.piece_duration + d.piece[axis, power]
            d.piece[axis, power] = 0.0
        d.piece[axis, 0] = end


@inner
def _enter(d: Drone, at: int) -> None:
    """Turns the Bézier points at `at` into powers of time. A piece of 0 ms with points gives NaN."""
    d.cursor = ENDED if _is_terminator(d, at) else at
    if at + 3 > MEMORY_SIZE:
        return
    types, d.piece_duration = int(d.memory[at]), _duration_at(d, at)
    at += 3
    for axis in range(4):
        degree = STORED_POINTS[types >> 2 * axis & 3]
        for k in range(1, degree + 1):
            d.piece[axis, k] = _coordinate(d, axis, at)
            at += 2
        factor = 1.0
        for power in range(1, degree + 1):  # forward differences, in place
            for k in range(degree, power - 1, -1):
                d.piece[axis, k] -= d.piece[axis, k - 1]
        for power in range(1, degree + 1):
            factor *= (degree - power + 1) / (power * d.piece_duration)
            d.piece[axis, power] *= factor
