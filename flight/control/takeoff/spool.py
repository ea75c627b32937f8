"""Spooling up: every take-off begins with a rise of 3 cm, and goes on when the drone has followed it.

Motors need up to half a second to reach speed, and on a first take-off nobody knows how much thrust the
drone needs. While the setpoint waits just above it, the firmware's integrator raises the thrust until it
lifts. So neither costs more than those 3 cm of tracking error.
"""

from collections.abc import Iterator

import numpy as np

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.glide import glide
from crazymader.flight.control.world import World
from crazymader.flight.snapshot import Phase
from crazymader.hardware.messages import Floats
from crazymader.planner import Limits, State, Trajectory

LIFT = 0.03  # m
_LIFTED = 0.005  # m above where it stood
_PATIENCE = 0.8  # s after the rise; a drone that cannot lift is then told to climb, fails to, and is cut


def spool_ups(start: Floats, t_in: float, limits: Limits) -> Iterator[Trajectory]:
    """The second is for a stand that has no room above it."""
    above = np.append(start[:2], start[2] + LIFT)
    if rise := glide(State.at_rest(start), State.at_rest(above), t_in, limits):
        yield rise
    yield Trajectory.hover(start, t_in)


def is_at_rest(drone: Drone, world: World) -> bool:
    """Whether it is armed, and has not been started yet."""
    fresh = drone.handover.current.trajectory.start_time <= drone.armed_at
    return world.config.kind.uses_floor and drone.phase is Phase.TAKING_OFF and fresh


def is_spooling(drone: Drone, t_in: float) -> bool:
    """Whether a trajectory that starts at `t_in` would leave the drone behind."""
    spool = drone.handover.current.trajectory
    if drone.phase is not Phase.TAKING_OFF or spool.start_time <= drone.armed_at:
        return False
    if max(map(abs, (spool.end - drone.launched_from).tolist())) > LIFT + _LIFTED:
        return False
    lifted = drone.telemetry is not None and drone.telemetry.position[2] > drone.launched_from[2] + _LIFTED
    return t_in < spool.end_time + (0.0 if lifted else _PATIENCE)
