"""Stand-ins for drones, dongles and motion capture that speak the real wire protocols.

Names load on first use: validating a config needs the fault table, but neither Numba nor cflib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from crazymader.hardware.scenario.faults import FAULT_KINDS, Fault
from crazymader.hardware.scenario.spec import ArenaSpec, DongleSpec, DroneSpec, LinkSpec, MocapSpec, Solid
from crazymader.hardware.scenario.truth import Truth

if TYPE_CHECKING:
    from crazymader.hardware.emulator.arena import Arena, warm_up
    from crazymader.hardware.emulator.ideal import IdealDevices
    from crazymader.hardware.emulator.process import EmulatorError, EmulatorProcess

__all__ = [
    "FAULT_KINDS",
    "Arena",
    "ArenaSpec",
    "DongleSpec",
    "DroneSpec",
    "EmulatorError",
    "EmulatorProcess",
    "Fault",
    "IdealDevices",
    "LinkSpec",
    "MocapSpec",
    "Solid",
    "Truth",
    "warm_up",
]

_HOMES = {
    "Arena": "arena",
    "warm_up": "arena",
    "IdealDevices": "ideal",
    "EmulatorError": "process",
    "EmulatorProcess": "process",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
