"""Where the entry of a drone goes that has slid, or has been moved, since it landed."""

import itertools

import numpy as np

from crazymader.flight.control.drone import Drone
from crazymader.flight.control.world import World
from crazymader.hardware.messages import Floats
from crazymader.planner import Trajectory, is_clear

_STEP = 0.005  # m
_DIRECTIONS = np.array(sorted(itertools.product((0, 1, -1), (0, 1, -1), (0, -1)), key=np.count_nonzero)[1:])


def footing(now: float, drone: Drone, position: Floats, world: World) -> Floats:
    """The nearest point within its margin that is clear of the others' entries, or else its own entry.

    Two entries that meet would hold each other for ever, since no trajectory from either passes the check.
    """
    reach = world.config.vehicle.margin + 2 * _STEP
    others = world.board.neighbours(drone.index, position - reach, position + reach, 0.0, firm=True).traffic
    around = (position + step * _DIRECTIONS for step in np.arange(_STEP, reach, _STEP))
    points = (point.round(3) for point in itertools.chain([position], *around))
    clear = (point for point in points if is_clear(Trajectory.hover(point, now), others))
    return next(clear, drone.handover.current.trajectory.end)
