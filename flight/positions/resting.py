"""Finds drones that stand somewhere on the floor, for `start: mocap`.

A named body says which drone it is. Unlabelled markers do not, so such drones must stand in the config's
order: by rising x, and by rising y where their x is alike. That is a claim of the operator's, as a written
start is, and the first hop tests it in the same way.
"""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from scipy.cluster.hierarchy import fcluster, linkage
from scipy.spatial import KDTree

from crazymader.flight.config import Config, DroneConfig
from crazymader.flight.config.checks.fleet import ABOVE_FLOOR, BELOW_FLOOR
from crazymader.flight.config.errors import listed, point_text
from crazymader.flight.config.geometry import separation
from crazymader.flight.errors import Refused
from crazymader.hardware.messages import Floats, MocapFrame, Vector

_SAME_MARKER = 0.01  # m
_STEADY = 0.6  # share of the frames that have a marker which is no passing reflection
_SAMPLES = 5  # frames in which markers are looked for


def resting_places(config: Config, names: Sequence[str], frames: Sequence[MocapFrame]) -> dict[str, Vector]:
    """Where these drones are in Z-up frames. A named body that is not seen is left out. Raises Refused."""
    seen = body_positions(frames)
    found = {name: seen[name] for name in names if config.drones[name].tracking == "body" and name in seen}
    if unlabelled := {name: config.drones[name] for name in names if config.drones[name].tracking != "body"}:
        starts = [np.array(drone.start) for drone in config.drones.values() if drone.has_start]
        found |= _among_markers(config, unlabelled, steady_markers(frames), [*starts, *seen.values()])
    return {name: (x, y, z) for name, place in found.items() for x, y, z in [place.round(3).tolist()]}


def body_positions(frames: Sequence[MocapFrame]) -> dict[str, Floats]:
    """The median of each body that has a position."""
    sightings: dict[str, list[Floats]] = {}
    for frame in frames:
        for row in np.flatnonzero(np.isfinite(frame.positions).all(axis=1)):
            sightings.setdefault(frame.names[row], []).append(frame.positions[row])
    return {name: np.median(positions, axis=0) for name, positions in sightings.items()}


def steady_markers(frames: Sequence[MocapFrame]) -> Floats:
    """(markers, 3): the loose ones that stay where they are."""
    clouds = [frame.markers for frame in frames if frame.markers is not None and len(frame.markers)]
    steady = np.zeros((0, 3))
    if clouds:
        everything = KDTree(np.vstack(clouds))
        for cloud in clouds[:: max(1, len(clouds) // _SAMPLES)]:
            often = everything.query_ball_point(cloud, _SAME_MARKER, return_length=True) >= _STEADY * len(
                frames
            )
            new = KDTree(steady).query(cloud)[0] > _SAME_MARKER
            steady = np.vstack((steady, cloud[often & new]))
    return steady


def _among_markers(
    config: Config, drones: Mapping[str, DroneConfig], markers: Floats, taken: list[Floats]
) -> dict[str, Floats]:
    half_apart = float(separation(config)[:2].min()) / 2
    floor, lower, upper = config.arena.min[2], config.arena.min[:2], config.arena.max[:2]
    markers = markers[(markers[:, 2] > floor - BELOW_FLOOR) & (markers[:, 2] < floor + ABOVE_FLOOR)]
    markers = markers[((markers[:, :2] > lower) & (markers[:, :2] < upper)).all(axis=1)]
    link = max(_longest_link(drone) for drone in drones.values()) + 2 * _SAME_MARKER
    groups = [
        group
        for group in _clusters(markers, link)
        if all(np.abs(group.mean(axis=0) - place)[:2].max() > half_apart for place in taken)
    ]
    found = {}
    for tracking, kind in (("marker", "single markers"), ("pattern", "groups of markers")):
        names = [name for name, drone in drones.items() if drone.tracking == tracking]
        centres = [group.mean(axis=0) for group in groups if (len(group) == 1) == (tracking == "marker")]
        if names and len(centres) != len(names):
            places = f", at {listed([point_text(centre.round(2)) for centre in centres])}" if centres else ""
            raise Refused(
                f"{listed(names)}: `start: mocap` needs as many {kind} on the floor as there are such "
                f"drones, {len(names)}, but mocap shows {len(centres)}{places}. Cover reflections and put "
                "every drone in the arena, or write the starts. `crazymader listen` shows the markers."
            )
        for name, centre in zip(names, _in_order(centres, half_apart), strict=False):
            found[name] = centre - np.mean(drones[name].markers or [(0.0, 0.0, 0.0)], axis=0)
    return found


def _longest_link(drone: DroneConfig) -> float:
    """The longest step that it takes to get from marker to marker all over its pattern."""
    return float(linkage(drone.markers)[-1, 2]) if len(drone.markers) > 1 else 0.0


def _clusters(points: Floats, link: float) -> list[Floats]:
    labels = fcluster(linkage(points), link, "distance") if len(points) > 1 else np.ones(len(points))
    return [points[labels == label] for label in np.unique(labels)]


def _in_order(points: list[Floats], alike: float) -> Iterator[Floats]:
    row: list[Floats] = []
    for point in sorted(points, key=lambda point: point[0]):
        if row and point[0] - row[-1][0] > alike:
            yield from sorted(row, key=lambda point: point[1])
            row = []
        row.append(point)
    yield from sorted(row, key=lambda point: point[1])
