"""What a pilot is told to do. Orders are immutable, so replacing one needs no lock."""

from dataclasses import dataclass

from crazymader.hardware.messages import Floats
from crazymader.planner import Trajectory


@dataclass(frozen=True, eq=False)
class GoToOrder:
    """A drone on the floor first climbs straight up to the goal's height."""

    goal: Floats


@dataclass(frozen=True, eq=False)
class FollowOrder:
    """Fly `path` from its start time, if the way is free."""

    path: Trajectory

    @property
    def goal(self) -> Floats:
        return self.path.end


@dataclass(frozen=True, eq=False)
class DescendOrder:
    """Fly to `above`, then straight down to `goal`. In a hurry, take the direct way whenever it is clear."""

    goal: Floats
    above: Floats
    hurry: bool


Order = GoToOrder | FollowOrder | DescendOrder
