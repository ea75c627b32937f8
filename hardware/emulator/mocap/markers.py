"""The loose markers that cameras see: those of drones without a named body, and reflections."""

import math
from collections.abc import Collection, Sequence

import numpy as np
from numpy.typing import NDArray

from crazymader.hardware.messages import Floats
from crazymader.hardware.scenario.spec import DroneSpec
from crazymader.jit import inner, kernel

_MERGING = 0.012  # m within which two markers are seen as one
_MISSED = 0.002  # share of frames that lack a marker for no reason
_GLUED = 0.0007  # m, standard deviation of where a pattern's marker really is
_HIDING_TILT = (
    20.0,
    50.0,
)  # degrees; each marker is hidden beyond its own, when its side of the drone is down
_MERGING_TILT = (15.0, 35.0)  # degrees; beyond its own, a pattern's two nearest markers are seen as one
_LEFT_OF_A_BODY = ((0.04, -0.04, 0.0), (0.0, 0.0, 0.02))  # too few for the server to track the body
_GHOST_NOISE = 2.0  # times a marker's
_NEAR = (0.02, 0.4)  # m from a drone
_AROUND = np.array([[-1.0, -1.0, 0.0], [1.0, 1.0, 2.0]])  # m by which the room is larger than the starts
_STRAYING = 0.3  # m/s, standard deviation of a moving reflection's velocity from its drone's

_MARKER = np.dtype(
    [
        ("drone", "i8"),
        ("place", "f8", 3),  # in the body's frame
        ("side", "f8", 2),  # the horizontal direction in which it faces
        ("hiding", "f8"),  # the sine of a tilt
        ("merging", "f8"),  # likewise
        ("partner", "i8"),  # the marker that it merges with, or -1
        ("shown", "?"),
        ("noisy", "?"),
    ],
    align=True,
)
_GHOST = np.dtype(
    [("position", "f8", 3), ("velocity", "f8", 3), ("since", "f8"), ("until", "f8")], align=True
)
Records = NDArray[np.void]


class MarkerCloud:
    """Reflections are of three kinds in turn: a shiny spot in the room, a glint that stands near a drone,
    and a point that crossed rays make up, which flies along with a drone for a few frames."""

    def __init__(self, drones: Sequence[DroneSpec], noise: float, seed: int) -> None:
        self._rng, self._noise = np.random.default_rng([seed, 0, 2]), noise
        self._named = np.array([not drone.markers for drone in drones])
        self._markers = np.zeros(0, _MARKER)
        for index, drone in enumerate(drones):
            self._markers = np.append(self._markers, self._mount(index, drone))
        starts = np.array([drone.start for drone in drones]).reshape(-1, 3)
        self._room = np.array([starts.min(axis=0, initial=0.0), starts.max(axis=0, initial=0.0)]) + _AROUND
        self._ghosts = np.zeros(0, _GHOST)
        self._next_change, self._empty = math.inf, True

    def set_faults(self, hidden: Collection[int], frozen: Collection[int], ghosts: int) -> None:
        """A named body's markers are loose only while the server has lost the body."""
        owners = self._markers["drone"]
        self._markers["shown"] = np.isin(owners, list(hidden)) == self._named[owners]
        self._markers["noisy"] = ~np.isin(owners, list(frozen))
        added = np.zeros(max(ghosts - len(self._ghosts), 0), _GHOST)
        added["until"], self._next_change = -math.inf, -math.inf
        self._ghosts = np.append(self._ghosts[:ghosts], added)
        self._empty = not (ghosts or self._markers["shown"].any())

    def see(self, t: float, positions: Floats, velocities: Floats, attitudes: Floats) -> Floats:
        """(markers, 3), in no order."""
        if self._empty:
            return np.zeros((0, 3))
        if t >= self._next_change:
            for index in np.flatnonzero(self._ghosts["until"] <= t).tolist():
                self._ghosts[index] = self._reflection(index, t, positions, velocities)
            self._next_change = self._ghosts["until"].min(initial=math.inf)
        count = len(self._markers) + len(self._ghosts)
        points, chances = self._rng.normal(0.0, self._noise, (count, 3)), self._rng.random((2, count))
        poses = np.ascontiguousarray(positions), np.ascontiguousarray(attitudes)
        return _see(self._markers, self._ghosts, t, *poses, points, chances)

    def _mount(self, index: int, drone: DroneSpec) -> Records:
        places, rng = np.array(drone.markers or _LEFT_OF_A_BODY), self._rng
        count = len(places)
        markers = np.zeros(count, _MARKER)
        bearings = np.arctan2(places[:, 1], places[:, 0]) + rng.normal(0.0, 1.0, count)
        markers["drone"], markers["partner"] = index, -1
        markers["place"] = places + rng.normal(0.0, _GLUED, places.shape) * (count > 1)
        markers["side"] = np.column_stack((np.cos(bearings), np.sin(bearings)))
        markers["hiding"] = np.sin(np.radians(rng.uniform(*_HIDING_TILT, count)))
        markers["merging"] = math.sin(math.radians(rng.uniform(*_MERGING_TILT)))
        if count > 2:
            distances = np.linalg.norm(places[:, None] - places, axis=2) + np.diag([np.inf] * count)
            first, second = divmod(int(distances.argmin()), count)
            markers["partner"][first] = len(self._markers) + second
        return markers

    def _reflection(
        self, index: int, t: float, positions: Floats, velocities: Floats
    ) -> tuple[Floats, Floats, float, float]:
        rng, ghost, still = self._rng, self._ghosts[index], np.zeros(3)
        new = ghost["until"] == -math.inf
        if index % 3 == 2:
            since = t + rng.uniform(0.05, 1.0) * (not new)
            spot = rng.uniform(*self._room) if new else ghost["position"].copy()
            return spot, still, since, since + rng.uniform(0.05, 3.0)
        drone, direction = rng.integers(len(positions)), rng.normal(size=3)
        direction[2] = (
            abs(direction[2]) if positions[drone, 2] < self._room[0][2] + _NEAR[1] else direction[2]
        )
        place = positions[drone] + direction / np.linalg.norm(direction) * rng.uniform(*_NEAR)
        if index % 3 == 0:
            return place, still, t, t + rng.uniform(0.05, 1.5)
        return place, velocities[drone] + rng.normal(0.0, _STRAYING, 3), t, t + rng.uniform(0.02, 0.2)


def warm_up() -> None:
    cloud = MarkerCloud([DroneSpec("", "", (0.0, 0.0, 0.0))], 0.0, 0)
    cloud.set_faults((), (), 1)
    cloud.see(0.0, np.zeros((1, 3)), np.zeros((1, 3)), np.zeros((1, 4)))


@kernel
def _see(
    markers: Records,
    ghosts: Records,
    t: float,
    positions: Floats,
    attitudes: Floats,
    points: Floats,
    chances: Floats,
) -> Floats:
    """`points` comes in as noise. The two rows of `chances` decide what is missed, and the order."""
    seen = chances[0] > _MISSED
    for k in range(len(markers)):
        marker = markers[k]
        faces = _place(marker, positions[marker["drone"]], attitudes[marker["drone"]], points[k])
        seen[k] = seen[k] and faces and marker["shown"] and math.isfinite(points[k, 0])
    for k in range(len(markers)):
        marker, q = markers[k], attitudes[markers[k]["drone"]]
        lean = q[0] ** 2 + q[1] ** 2
        if marker["partner"] >= 0 and 4 * lean * (1 - lean) > marker["merging"] ** 2:
            _merge(points, seen, k, marker["partner"])
    for g in range(len(ghosts)):
        ghost, k = ghosts[g], len(markers) + g
        seen[k] = seen[k] and t >= ghost["since"]
        for axis in range(3):
            travelled = ghost["velocity"][axis] * (t - ghost["since"])
            points[k, axis] = _GHOST_NOISE * points[k, axis] + ghost["position"][axis] + travelled
    for k in range(len(points)):
        for other in range(k):
            if abs(points[k, 0] - points[other, 0]) < _MERGING and _distance(points, k, other) < _MERGING:
                _merge(points, seen, k, other)
    return _shuffled(points, seen, chances[1])


@inner
def _place(marker: np.void, position: Floats, q: Floats, point: Floats) -> bool:
    """Adds the marker's true position to `point`. Says whether the cameras, which hang above, can see it."""
    x, y, z, w = q[0], q[1], q[2], q[3]
    rows = (
        (1 - 2 * (y * y + z * z), 2 * (x * y - w * z), 2 * (x * z + w * y)),
        (2 * (x * y + w * z), 1 - 2 * (x * x + z * z), 2 * (y * z - w * x)),
        (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y)),
    )
    for axis in range(3):
        point[axis] = point[axis] * marker["noisy"] + position[axis]
        for along in range(3):
            point[axis] += rows[axis][along] * marker["place"][along]
    dip = -rows[2][0] * marker["side"][0] - rows[2][1] * marker["side"][1]
    return bool(dip < marker["hiding"] and rows[2][2] > 0)


@inner
def _distance(points: Floats, a: int, b: int) -> float:
    total = 0.0
    for axis in range(3):
        total += (points[a, axis] - points[b, axis]) ** 2
    return math.sqrt(total)


@inner
def _merge(points: Floats, seen: NDArray[np.bool_], kept: int, lost: int) -> None:
    if seen[kept] and seen[lost]:
        seen[lost] = False
        for axis in range(3):
            points[kept, axis] = (points[kept, axis] + points[lost, axis]) / 2


@kernel
def _shuffled(points: Floats, seen: NDArray[np.bool_], chances: Floats) -> Floats:
    cloud, count = np.empty(points.shape), 0
    for k in range(len(points)):
        if seen[k]:
            place = int(chances[k] * (count + 1))
            for axis in range(3):
                cloud[count, axis] = cloud[place, axis]
                cloud[place, axis] = points[k, axis]
            count += 1
    return cloud[:count]
