"""What a pilot is told to do. Orders are immutable, so replacing one needs no lock."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from crazymader.hardware.messages import Floats
from crazymader.planner import Trajectory

if TYPE_CHECKING:
    from crazymader.flight.control.follow.show import Show


@dataclass(frozen=True, eq=False)
class GoToOrder:
    """A drone on the floor first climbs straight up to the goal's height."""

    goal: Floats
    anywhere: bool = False  # only the goal's height was asked for


@dataclass(frozen=True, eq=False)
class FollowOrder:
    """Fly `path`, which begins at time zero, together with the other members of `show`."""

    path: Trajectory
    show: "Show"

    @property
    def goal(self) -> Floats:
        return self.path.end


@dataclass(frozen=True, eq=False)
class DescendOrder:
    """Fly to `above`, then straight down to `goal`."""

    goal: Floats
    above: Floats
    hurry: bool
    depth: float = 0.0  # m by which `goal` is under the ground, for a drone that is unsure of its height
    direct: bool = False  # it may cut the corner at `above`, whenever that is clear

    @property
    def surface(self) -> Floats:
        """Where the drone will stand."""
        return np.append(self.goal[:2], self.goal[2] + self.depth)


Order = GoToOrder | FollowOrder | DescendOrder
