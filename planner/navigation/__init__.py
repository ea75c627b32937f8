"""What a drone should plan next. MADER plans one trajectory; this package chooses when, and where to."""

from planner.navigation.airspace import Airspace, ScriptedObstacle, StaticObstacle
from planner.navigation.navigator import Navigator
from planner.navigation.obstacles.motion import Oscillation, Trefoil, Waypoints
from planner.navigation.obstacles.tracking import LiveObstacle, Sightings, Tracker
from planner.navigation.right_of_way import INTENT_SIZE
from planner.navigation.situation import Decision, Situation
from planner.navigation.warming import warm_up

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
