"""Compiles or loads every kernel, so that none is compiled while a drone is in the air."""

import importlib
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
    real_time: bool = False,
) -> None:
    planner.warm_up(progress, planner.Settings(solver=solver))
    navigation.warm_up(progress)
    progress("Preparing the supervisor")
    for module in (board, poses, readings):
        module.warm_up()
    if emulating:
        emulator.warm_up(progress)
    if real_time:  # formations and paths import these on first use, which would take a second in flight
        importlib.import_module("scipy.optimize")
        importlib.import_module("scipy.interpolate")
    progress("")
