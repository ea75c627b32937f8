"""Explains why a drone without a named body is not found at its start."""

import numpy as np

from crazymader.flight.config import Config
from crazymader.flight.config.errors import point_text
from crazymader.flight.positions.frames import cloud_fault
from crazymader.hardware.messages import Floats

_NO_CLOUD = (
    "this mocap back end gives no unlabelled markers. "
    "Use optitrack, qualisys or vicon with its default library, or set tracking: body"
)
_NO_MARKERS = (
    "mocap streams no unlabelled markers. Switch them on in the server's streaming settings, "
    "delete any rigid body that takes this drone's, and uncover them"
)


def why_not_found(config: Config, name: str, place: Floats, markers: Floats | None, loose: Floats) -> str:
    """It should be at `place`. `markers` are all of the last frame's, and `loose` those that no drone has."""
    layouts = config.unlabelled
    if markers is None:
        return _NO_CLOUD
    markers = markers[np.isfinite(markers).all(axis=1)]
    if not len(markers):
        return _NO_MARKERS
    starts = {each: np.add(config.drones[each].start, np.mean(layouts[each], axis=0)) for each in layouts}
    tolerance, up = config.safety.start_tolerance, config.mocap.up if config.mocap else "z"
    distances, count = (
        np.linalg.norm(loose - place - np.mean(layouts[name], axis=0), axis=1),
        len(layouts[name]),
    )
    near, start = int((distances <= tolerance).sum()), point_text(place.round(3))
    if np.abs(place - config.drones[name].start).max() > tolerance:
        start = f"(now where it has landed, {start})"
    if not near and (fault := cloud_fault(markers, np.array(list(starts.values())), tolerance, up)):
        return f"mocap would have markers at every start, except that {fault}"
    if not near:
        nearest = (
            f" (the nearest free one is at {point_text(loose[distances.argmin()].round(2))})"
            if len(loose)
            else ""
        )
        return (
            f"mocap has no marker within {tolerance:g} m of its start {start}{nearest}. "
            "Move it there, uncover its markers, or correct its start"
        )
    if count == 1 and near > 1:
        return (
            f"mocap has {near} markers near its start {start}, and any could be the drone. "
            "Cover what reflects there, or set tracking: pattern if it carries them all"
        )
    if count == 1:
        return f"the marker near its start {start} flickers, or may be a neighbour's. Centre the drone there"
    return (
        f"its pattern of {count} markers does not fit the {near} near its start {start}. "
        "Stand it upright on its start, uncover its markers, and check their places in the config"
    )
