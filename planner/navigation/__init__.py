"""What a drone should plan next. MADER plans one trajectory; this package chooses when, and where to."""

from crazymader.planner.navigation.airspace import Airspace, ScriptedObstacle, StaticObstacle
from crazymader.planner.navigation.kernels import warm_up
from crazymader.planner.navigation.navigator import Navigator
from crazymader.planner.navigation.obstacles.motion import Oscillation, Trefoil, Waypoints
from crazymader.planner.navigation.obstacles.tracking import LiveObstacle, Sightings, Tracker
from crazymader.planner.navigation.right_of_way import INTENT_SIZE
from crazymader.planner.navigation.situation import Decision, Situation

__all__ = [
    "INTENT_SIZE",
    "Airspace",
    "Decision",
    "LiveObstacle",
    "Navigator",
    "Oscillation",
    "ScriptedObstacle",
    "Sightings",
    "Situation",
    "StaticObstacle",
    "Tracker",
    "Trefoil",
    "Waypoints",
    "warm_up",
]
