"""Lets `flight`, `planner` and `hardware` be imported by those short names too, as the same modules."""

import importlib
import importlib.util
import sys
from collections.abc import Sequence
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from types import ModuleType


def alias(name: str) -> None:
    """A package calls this last. If it was imported by its short name, the full one takes its place."""
    if "." not in name:
        sys.modules[name] = importlib.import_module(f"crazymader.{name}")
        sys.meta_path.insert(0, _Submodules(name))


class _Submodules(MetaPathFinder, Loader):
    """Without this, `flight.config` would be a second copy, with classes of its own."""

    def __init__(self, package: str) -> None:
        self._prefix = f"{package}."

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        ours = fullname.startswith(self._prefix) and not fullname.endswith(".__main__")
        return (
            ModuleSpec(fullname, self)
            if ours and importlib.util.find_spec(f"crazymader.{fullname}")
            else None
        )

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(f"crazymader.{module.__name__}")
