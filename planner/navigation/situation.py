"""What a navigator is told, and what it answers."""

from dataclasses import dataclass

from crazymader.planner.model import Floats, Ints
from crazymader.planner.navigation.obstacles.tracking import Sightings
from crazymader.planner.traffic import Traffic
from crazymader.planner.trajectory import Trajectory


@dataclass(frozen=True, eq=False)
class Situation:
    now: float
    t_in: float  # when a new trajectory could start
    current: Trajectory  # the only truth: an earlier answer may have been rejected or withdrawn
    goal: Floats
    others: Traffic  # nearby drones' entries (firm), and the zones and paths that they ask for (not firm)
    owners: Ints  # (rows of `others`,): whose each is
    intents: Floats  # (drones, INTENT_SIZE): each one's last `Decision.intent`; zeros if it does not navigate
    sightings: Sightings
    period: float = 0.0  # s: least time between hand-overs, unless one is urgent
    speed: float = 1.0  # factor on the velocity limit
    budget: float | None = None  # s of real time for a replan; None counts effort only


@dataclass(frozen=True, eq=False)
class Decision:
    trajectory: Trajectory | None  # starts at `t_in`, and is clear of every firm row
    intent: Floats  # to be shown to the other navigators
    replans: int  # calls of the planner that this took
    wait: float  # s until it is worth asking again
    note: tuple[str, str] | None = None  # kind and message of an event
    unreachable: str | None = None  # why the goal has been given up
