"""MADER as pure mathematics: plan one trajectory through moving traffic, and check any other.

"The paper" is Tordesillas and How, "MADER: Trajectory Planner in Multi-Agent and Dynamic Environments",
arXiv 2010.11061. Start at `replan`; `solvers.problem` states what is optimised.
"""

from crazymader.aliases import alias
from crazymader.planner.checker import conflicts, is_clear, within_limits
from crazymader.planner.model import Box, Limits, Settings, State
from crazymader.planner.replan import plan, warm_up
from crazymader.planner.traffic import Traffic, positions_at
from crazymader.planner.trajectory import Trajectory

__all__ = [
    "Box",
    "Limits",
    "Settings",
    "State",
    "Traffic",
    "Trajectory",
    "conflicts",
    "is_clear",
    "plan",
    "positions_at",
    "warm_up",
    "within_limits",
]

alias(__name__)
