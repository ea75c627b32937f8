"""What a drone should plan next. MADER plans one trajectory; this package chooses when, and where to."""

from crazymader.planner.navigation.airspace import Airspace, ScriptedObstacle, StaticObstacle
from crazymader.planner.navigation.guide.guide import Guide
from crazymader.planner.navigation.guide.outlook import Outlook
from crazymader.planner.navigation.guide.schedule import Schedule
from crazymader.planner.navigation.kernels import warm_up
from crazymader.planner.navigation.navigator import Navigator
from crazymader.planner.navigation.obstacles.motion import Oscillation, Trefoil, Waypoints
from crazymader.planner.navigation.obstacles.tracking import LiveObstacle, Sightings, Tracker
from crazymader.planner.navigation.situation import Decision, Situation

__all__ = [
    "Airspace",
    "Decision",
    "Guide",
    "LiveObstacle",
    "Navigator",
    "Oscillation",
    "Outlook",
    "Schedule",
    "ScriptedObstacle",
    "Sightings",
    "Situation",
    "StaticObstacle",
    "Tracker",
    "Trefoil",
    "Waypoints",
    "warm_up",
]
