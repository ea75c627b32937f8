"""Small flights for the tests, recorded through the real recorder and the real packer."""

import math
from pathlib import Path

import numpy as np

from crazymader.flight.record import Recorder, Scene
from crazymader.flight.record.curves import sample
from crazymader.hardware.drone.protocol import crtp
from crazymader.hardware.packing import REGION_SIZE, pack_trajectory

NASTY = '<img src=x onerror="document.title=1">[red]**a**/&'
KEEP_OUT = (0.24, 0.24, 0.6)
OBSTACLES = (("pillar", (0.3, 0.3, 2.5), (2.0, 2.0, 1.25)), ("wand", (0.4, 0.4, 0.4), None))


def scene(names=("cf1", "cf2")) -> Scene:
    return Scene(names, (-3, -3, 0), (3, 3, 2.5), KEEP_OUT, (0.24, 0.24, 0.1), OBSTACLES)


def straight(start, end, t=0.0, duration=4.0, pieces=4):
    """Times and control points, in whole millimetres, of a line flown at constant speed."""
    shares = (np.arange(pieces)[:, None] + np.arange(4) / 3) / pieces
    bezier = np.add(start, shares[..., None] * np.subtract(end, start))
    return t + np.linspace(0, duration, pieces + 1), bezier.round(3)


def packets(times, bezier, region=1, protocol=12):
    data = pack_trajectory(np.diff(times), bezier)
    sent = [*crtp.writes(3, region * REGION_SIZE, data), crtp.start(protocol, region, 7)]
    return [(times[0] - 0.05 + 0.001 * k, packet) for k, packet in enumerate(sent)]


def record_crossing(directory: Path, names=("cf1", "cf2"), second_starts=1.5) -> Path:
    """Two drones whose paths cross at the origin, which the first passes at 2 s."""
    directory.mkdir(exist_ok=True)
    recorder = Recorder(directory, "version: 1\n# <b>note</b>\n", scene(names), virtual=True)
    curves = straight((-2, 0, 1), (2, 0, 1)), straight((0, -2, 1), (0, 2, 1), second_starts)
    recorder.event(-1.0, None, "preflight", "passed")
    for drone, (_, bezier) in enumerate(curves):
        recorder.posted(-1.0, drone, 0, *straight(bezier[0, 0], bezier[0, 0], -1.0, 0.2, 1), 0.0)
    for drone, (times, bezier) in enumerate(curves):
        t = times[0]
        recorder.replan(t - 0.1, drone, 1.25, True)
        recorder.posted(t - 0.1, drone, 1, times, bezier, 0.02)
        recorder.settled(t, drone, 1, "started", t + 0.003, 0.002, packets(times, bezier), t - 0.04)
        recorder.retired(t, drone, 0)
        recorder.event(t, names[drone], "goto", f"{names[drone]} sets off")
    for t in np.arange(0, 6, 0.25):
        setpoints = np.concatenate([sample(*curve, np.array([t]))[0] for curve in curves])
        positions = setpoints + np.array((0, 0, 0.01))
        if t == 3:
            positions[1] = math.nan
        recorder.poses(t, positions, [(0, 0, 0, 1), [math.nan] * 4], setpoints, [(-2, t / 2 - 2.5, 2)])
        for drone in range(2):
            recorder.health(t, drone, 4.0 - t / 20, 0.05, 0.004)
    recorder.close({"outcome": "complete"})
    return directory
