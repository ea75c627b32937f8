"""The ground station. `__all__` is its public API; see docs/api.md."""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from flight.api import DroneState, Swarm, simulate
    from flight.config import ConfigError, load_config
    from flight.errors import Aborted, FlightError, GoalRefused, Refused, Unreachable
    from flight.outcome.journal import Event
    from flight.outcome.result import Result
    from flight.snapshot import Phase
    from hardware.emulator.faults import Fault

__all__ = [
    "Aborted",
    "ConfigError",
    "DroneState",
    "Event",
    "Fault",
    "FlightError",
    "GoalRefused",
    "Phase",
    "Refused",
    "Result",
    "Swarm",
    "Unreachable",
    "load_config",
    "simulate",
]

# Loaded on first use: `crazymader stop` and the child processes must not wait for Numba.
_HOMES = ("flight.errors", "flight.config", "flight.api")


def __getattr__(name: str) -> Any:
    if name in __all__:
        for home in map(importlib.import_module, _HOMES):
            if hasattr(home, name):
                return getattr(home, name)
    raise AttributeError(f"module 'flight' has no attribute {name!r}")
