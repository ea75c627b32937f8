"""Numba decorators for this package."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

Function = TypeVar("Function", bound=Callable[..., Any])

_SOURCES = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
_FINGERPRINT = hashlib.sha256(_SOURCES).hexdigest()[:12]
# Nothing here allocates, so reference counting (_nrt) is left out.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}


def inner(function: Function) -> Function:
    """Compiled, and callable only from compiled code, which halves the time to compile it."""
    return cast(Function, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def entry(function: Function) -> Function:
    """Compiled and cached, together with all that it calls."""
    # Numba notices edits only to the function's own file, but it names the cache after the function.
    function.__qualname__ += f"_{_FINGERPRINT}"
    try:
        return cast(Function, njit(cache=True, **_OPTIONS)(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, njit(**_OPTIONS)(function))
