"""The `swarm` fixture: one test flies in virtual time, emulated or on real drones. See docs/api.md.

pytest loads this in every project that has crazymader installed. So until a test asks for the fixture, it
imports nothing of the station and hooks into no test.
"""

import contextlib
import os
import re
import shutil
import tempfile
from collections.abc import Generator, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pytest

import crazymader

if TYPE_CHECKING:
    from crazymader import Swarm

_MODES = ("virtual", "emulated", "real")
_LONGEST_NAME = 80


def pytest_addoption(parser: pytest.Parser) -> None:
    add = parser.getgroup("crazymader", "flights with the `swarm` fixture").addoption
    add("--crazymader-mode", choices=_MODES, default="virtual", help="real arms real drones without asking")
    add("--crazymader-config", metavar="FILE", help="the config of every test whose marker names none")
    add("--crazymader-seed", metavar="N", type=int, default=0, help="for every test whose marker gives none")
    add("--crazymader-logs", metavar="DIR", default="flights", help="where failed tests leave their logs")
    parser.addini("crazymader_config", "--crazymader-config, relative to the root", default="flight.yaml")


def pytest_configure(config: pytest.Config) -> None:
    config.addinivalue_line(
        "markers", "crazymader(config=None, *, seed=None, modes=None): how the `swarm` fixture flies"
    )


@pytest.fixture
def swarm(request: pytest.FixtureRequest) -> Iterator["Swarm"]:
    """A `Swarm` that has passed preflight. Afterwards it lands on its starts, ready for the next test."""
    options, marker = request.config.option, request.node.get_closest_marker("crazymader")
    config, seed = _settings(request, *marker.args, **marker.kwargs) if marker else _settings(request)
    if options.crazymader_mode == "real" and hasattr(request.config, "workerinput"):
        pytest.fail("real drones fly one test at a time. Run without -n.", pytrace=False)
    if isinstance(config, Path):
        config = crazymader.load_config(config)
    with _log_folder(request) as folder:
        flight = crazymader.Swarm(config, options.crazymader_mode, seed=seed, out=folder)
        with flight:
            yield flight
            with contextlib.suppress(crazymader.FlightError):  # the test may have closed it
                flight.land(home=True)


def _settings(
    request: pytest.FixtureRequest,
    config: Any = None,
    *,
    seed: int | None = None,
    modes: Sequence[str] = _MODES,
) -> tuple[Any, int]:
    """The config and the seed. A marker's file is relative to its test's folder."""
    options, modes = request.config.option, [modes] if isinstance(modes, str) else modes
    if not modes or set(modes) - set(_MODES):
        pytest.fail(f"the marker's modes are {modes!r}. Use some of: {', '.join(_MODES)}.", pytrace=False)
    if options.crazymader_mode not in modes:
        pytest.skip(f"flies only in these modes: {', '.join(modes)}")
    if isinstance(config, str | os.PathLike):
        config = request.path.parent / config
    elif config is None and options.crazymader_config:
        config = request.config.invocation_params.dir / options.crazymader_config
    elif config is None:
        config = request.config.rootpath / request.config.getini("crazymader_config")
    return config, options.crazymader_seed if seed is None else seed


@contextlib.contextmanager
def _log_folder(request: pytest.FixtureRequest) -> Iterator[Path]:
    """A new folder, which is removed only once the test has passed or been skipped."""
    logs = request.config.invocation_params.dir / request.config.option.crazymader_logs
    logs.mkdir(parents=True, exist_ok=True)
    name = re.sub(r"[^\w.-]+", "_", request.node.name)[:_LONGEST_NAME]
    keeper = _LogKeeper(request.node, Path(tempfile.mkdtemp(prefix=f"{name}-", dir=logs)))
    request.config.pluginmanager.register(keeper)
    yield keeper.folder


class _LogKeeper:
    """A plugin for the life of one test."""

    def __init__(self, item: pytest.Item, folder: Path) -> None:
        self.folder, self._item = folder, item
        self._failed = False

    @pytest.hookimpl(hookwrapper=True)
    def pytest_runtest_makereport(self, item: pytest.Item) -> Generator[None, Any, None]:
        report: pytest.TestReport = (yield).get_result()
        if item is not self._item:
            return
        if report.failed:
            self._failed = True
            report.sections.append(("flight log", f"crazymader report {self.folder}"))
        if report.when == "teardown":
            item.config.pluginmanager.unregister(self)
            if not self._failed:
                shutil.rmtree(self.folder)
