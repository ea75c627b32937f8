"""Compiles or loads every kernel, so that none is compiled while a drone is in the air."""

import contextlib
import importlib
from collections.abc import Callable, Iterator
from typing import Literal

from numba.core import event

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
    with announcing(progress) as stage:
        planner.warm_up(stage, planner.Settings(solver=solver))
        navigation.warm_up(stage)
        stage("Compiling the supervisor")
        for module in (board, poses, readings):
            module.warm_up()
        if emulating:
            emulator.warm_up(stage)
    if real_time:  # formations and paths import these on first use, which would take a second in flight
        importlib.import_module("scipy.optimize")
        importlib.import_module("scipy.interpolate")
    progress("")


@contextlib.contextmanager
def announcing(progress: Callable[[str], None]) -> Iterator[Callable[[str], None]]:
    """Yields a function that names the next stage. `progress` hears only of stages that are not cached."""
    announcer = _Announcer(progress)
    with event.install_listener("numba:compile", announcer):
        yield announcer.begin


class _Announcer(event.Listener):  # type: ignore[misc]
    def __init__(self, progress: Callable[[str], None]) -> None:
        self._progress, self._stage = progress, ""

    def begin(self, stage: str) -> None:
        self._stage = stage

    def on_start(self, compilation: object) -> None:
        if self._stage:
            self._progress(f"{self._stage} (first run only)")
        self._stage = ""

    def on_end(self, compilation: object) -> None:
        pass
