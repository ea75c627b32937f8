"""What the `motioncapture` package has in its C++ library, but does not offer to Python.

This rests on the memory layouts of one release, so it is used only for that release and on Linux. Anywhere
else the package still gives its bodies.
"""

import ctypes
import sys
from collections.abc import Callable
from importlib.metadata import version
from typing import Any

import numpy as np

from crazymader.hardware.messages import Floats
from crazymader.hardware.mocap.client import LONGEST_LATENCY

_RELEASE = "1.1"
_CLASSES = {
    "vicon": "18MotionCaptureVicon",
    "optitrack": "22MotionCaptureOptitrack",
    "mock": "17MotionCaptureMock",
}
_VRPN_STATE = "_ZN16libmotioncapture21MotionCaptureVrpnImpl8instanceE"
_VRPN_RATE_AT, _VRPN_RATE = 128, 100  # bytes into that state, and the Hz found there


class _Matrix(ctypes.Structure):
    """Eigen's, of three floats a row."""

    _fields_ = (("data", ctypes.c_void_p), ("rows", ctypes.c_ssize_t))


class _Delay(ctypes.Structure):
    _fields_ = (("name", ctypes.c_char * 32), ("seconds", ctypes.c_double))


class _Vector(ctypes.Structure):
    _fields_ = (("begin", ctypes.c_size_t), ("end", ctypes.c_size_t))


class NativeCalls:
    """For a `system` from `motioncapture.connect`. Each call gives None where it cannot be made."""

    def __init__(self, module: Any, system: Any, back_end: str) -> None:
        known = sys.platform == "linux" and version("motioncapture") == _RELEASE
        self._library = ctypes.PyDLL(module.__file__) if known else None
        # pybind11 keeps the C++ object's address right behind the Python object's header.
        self._object = ctypes.c_void_p.from_address(id(system) + object.__basicsize__)
        self._cloud = self._method(back_end, "10pointCloud", _Matrix)
        self._delays = self._method(back_end, "7latency", _Vector)

    def markers(self) -> Floats | None:
        if self._cloud is None:
            return None
        cloud = self._cloud(self._object).contents
        data = ctypes.string_at(cloud.data, 12 * cloud.rows) if cloud.rows else b""
        return np.frombuffer(data, np.float32).reshape(-1, 3).astype(float)

    def latency(self) -> float | None:
        if self._delays is None:
            return None
        delays = self._delays(self._object).contents
        addresses = range(delays.begin, delays.end, ctypes.sizeof(_Delay))
        total: float = sum(_Delay.from_address(address).seconds for address in addresses)
        return total if 0 < total < LONGEST_LATENCY else None

    def stop_vrpn_timer(self) -> bool:
        """Its wait is a sleep of 10 ms, whenever the poses come. Above 1000 Hz that rounds to none."""
        if self._library is None or not hasattr(self._library, _VRPN_STATE):
            return False
        rate = ctypes.c_int.from_address(
            ctypes.c_size_t.in_dll(self._library, _VRPN_STATE).value + _VRPN_RATE_AT
        )
        if rate.value != _VRPN_RATE:
            return False
        rate.value = 2000
        return True

    def _method(self, back_end: str, name: str, result: type[ctypes.Structure]) -> Callable[..., Any] | None:
        method = getattr(self._library, f"_ZNK16libmotioncapture{_CLASSES.get(back_end)}{name}Ev", None)
        if method is not None:
            method.argtypes, method.restype = [ctypes.c_void_p], ctypes.POINTER(result)
        return method
