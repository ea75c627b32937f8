"""MADER as pure mathematics: plan one trajectory through moving traffic, and check any other."""

from planner.checker import conflicts, is_clear, within_limits
from planner.model import Box, Limits, Settings, State
from planner.replan import plan, warm_up
from planner.traffic import Traffic, positions_at
from planner.trajectory import Trajectory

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
