"""Settles `start: mocap` before a station is built, so that the station sees only plain starts."""

import contextlib
import time
from collections.abc import Callable

import numpy as np

from crazymader.flight.config import Config, ConfigError
from crazymader.flight.config.errors import listed
from crazymader.flight.config.starts import with_free_starts, with_stand_ins, with_starts
from crazymader.flight.errors import Refused
from crazymader.flight.positions.bodies import to_z_up
from crazymader.hardware.messages import MocapFrame
from crazymader.hardware.mocap import MocapReader

_WINDOW = 0.5  # s of frames that are judged together
_READER_START = 3  # times the timeout, for a reader that has neither frames nor a complaint yet


def find_starts(config: Config, real: bool, progress: Callable[[str], None] = lambda text: None) -> Config:
    """Real drones start where mocap sees them, and emulated ones at free places. Raises Refused."""
    wanted = [name for name, drone in config.drones.items() if not drone.has_start]
    if not wanted:
        return config
    tracked = [name for name in wanted if real and not config.drones[name].emulated]
    found = {}
    if tracked:
        progress("finding the starts")
        frames = _watch(config)
        for name in tracked:
            if seen := [f.positions[f.names.index(name)] for f in frames if name in f.names]:
                found[name] = tuple(np.median(seen, axis=0).round(3).tolist())
            elif not getattr(config.drones[name], "optional", False):
                raise Refused(f'{name}: mocap has no body "{name}" (it streams {listed(frames[-1].names)}).')
    try:
        config = with_starts(config, found)
        config = with_free_starts(config, [name for name in wanted if name not in tracked])
        return with_stand_ins(config, [name for name in tracked if name not in found])
    except ConfigError as error:
        raise Refused(str(error)) from error


def _watch(config: Config) -> list[MocapFrame]:
    """The stream's first moments, with z up."""
    if config.mocap is None:
        raise Refused("`start: mocap` needs motion capture. Add a mocap section, or fly with --emulate.")
    frames: list[MocapFrame] = []
    began = time.monotonic()
    with contextlib.closing(MocapReader(config.mocap.type, config.mocap.settings)) as reader:
        while not frames or time.monotonic() < frames[0].t + _WINDOW:
            time.sleep(0.05)
            frames += reader.poll()
            patience = config.safety.mocap_timeout * (1 if reader.trouble else _READER_START)
            if not frames and time.monotonic() > began + patience:
                remedy = reader.trouble or "Check that the server is streaming, and mocap.hostname."
                raise Refused(f"mocap sends no frames. {remedy}")
    return [to_z_up(frame) for frame in frames] if config.mocap.up == "y" else frames
