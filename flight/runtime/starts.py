"""Settles `start: mocap` before a station is built, so that the station sees only plain starts."""

import contextlib
import time
from collections.abc import Callable

from crazymader.flight.config import Config, ConfigError
from crazymader.flight.config.errors import listed
from crazymader.flight.config.starts import with_free_starts, with_stand_ins, with_starts
from crazymader.flight.errors import Refused
from crazymader.flight.positions.bodies import in_config_frame
from crazymader.flight.positions.resting import resting_places
from crazymader.hardware.messages import Vector
from crazymader.hardware.mocap import MocapReader

_WINDOW = 0.5  # s of frames that are judged together


def find_starts(config: Config, real: bool, progress: Callable[[str], None] = lambda text: None) -> Config:
    """Real drones start where mocap sees them, and emulated ones at free places. Raises Refused."""
    wanted = [name for name, drone in config.drones.items() if not drone.has_start]
    if not wanted:
        return config
    tracked = [name for name in wanted if real and not config.drones[name].emulated]
    if tracked:
        progress("finding the starts")
    found = _measure(config, tracked) if tracked else {}
    try:
        config = with_starts(config, found)
        config = with_free_starts(config, [name for name in wanted if name not in tracked])
        return with_stand_ins(config, [name for name in tracked if name not in found])
    except ConfigError as error:
        hint = "\nIf no drone stands there, `crazymader listen` checks the stream's axes." if found else ""
        raise Refused(f"{error}{hint}") from error


def _measure(config: Config, names: list[str]) -> dict[str, Vector]:
    if config.mocap is None:
        raise Refused("`start: mocap` needs motion capture. Add a mocap section, or fly with --emulate.")
    with contextlib.closing(MocapReader(config.mocap.type, config.mocap.settings)) as reader:
        if trouble := reader.await_stream(config.safety.mocap_timeout):
            raise Refused(f"mocap sends no frames. {trouble}")
        time.sleep(_WINDOW)
        frames = [in_config_frame(frame, config.mocap) for frame in reader.poll()]
    if (up := frames[-1].up) not in (None, config.mocap.up):
        raise Refused(f"the mocap server says that {up} is up in its stream. Set mocap.up to {up}.")
    found = resting_places(config, names, frames)
    if missing := [name for name in names if name not in found and not config.drones[name].optional]:
        streamed = listed(sorted({name for frame in frames for name in frame.names})) or "none"
        raise Refused(
            f"{listed(missing)}: mocap has no body of that name to start from (it streams {streamed}). "
            "Rename the body, or uncover its markers."
        )
    return found
