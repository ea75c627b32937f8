"""Compiles or loads every kernel, so that none is compiled while a drone is in the air."""

from collections.abc import Callable
from typing import Literal

import planner
from flight.board import board
from flight.safety import poses, readings
from hardware import emulator
from planner import navigation


def warm_up(
    progress: Callable[[str], None] = lambda text: None,
    solver: Literal["fast", "paper"] = "fast",
    emulating: bool = True,
) -> None:
    planner.warm_up(progress, planner.Settings(solver=solver))
    navigation.warm_up(progress)
    progress("Preparing the supervisor")
    for module in (board, poses, readings):
        module.warm_up()
    if emulating:
        emulator.warm_up(progress)
    progress("")
