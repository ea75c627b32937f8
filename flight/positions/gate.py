"""Decides which mocap poses are true. Only those are forwarded, and each only once.

A drone follows its trajectory even while it is not seen, so a true pose is about as far from the commanded
position as the last true one was.
"""

import math

import numpy as np

from crazymader.flight.config.schema.safety import Safety
from crazymader.flight.positions.track import TRACK, Track, Tracks
from crazymader.hardware.messages import Floats
from crazymader.jit import brief, inner
from crazymader.planner.geometry.vector import minus, plus, read, write

_QUATERNION = 3  # where it begins in a pose
_TRUE, _ABSENT, _FROZEN, _JUMPED = range(4)
_COMPLAINTS = ("late", "not tracked", "frozen", "jumped")
_DRIFT = 0.5  # m/s by which the gate widens while a body is not seen
_SMOOTHING = 0.25  # share of a new sample in the velocity
_STILL = 0.02  # m of commanded climb below which a drone may rest so still that its poses repeat
_AT_SETPOINT = 0.05  # m on each axis; further off, a repeated pose is one that froze on the way down
_JUST_SEEN, _LEAP = 0.05, 0.03  # s, and m by which a command cannot part from the drone in that time
_VERY_PLACE = 0.02  # m
_ONE_FRAME = 0.025  # s; a longer gap counts as not seen


class PoseGate:
    """Until a track is settled, any finite pose is true."""

    def __init__(self, tracks: Tracks, safety: Safety) -> None:
        self.tracks, self._t = tracks, -math.inf
        self._jump, self._alignment = safety.pose_jump, math.cos(math.radians(safety.pose_flip) / 2)

    def admit(self, t: float, poses: Floats, commanded: Floats) -> None:
        """Puts NaN in place of what is not true in `poses` (drones, 7). `commanded` is (2, drones, 3)."""
        step, self._t = min(max(t - self._t, 1e-3), 1.0), t
        _admit(self.tracks, poses, poses.copy(), commanded, t, step, self._jump, self._alignment)

    def rebase(self, t: float, commanded: Floats) -> None:
        """Call first for each frame. A late start makes the command leap, but not the drone."""
        _rebase(self.tracks, commanded, t)

    def complaint(self, drone: int) -> str:
        """Why its last pose was not taken."""
        return _COMPLAINTS[int(self.tracks["verdict"][drone])]


def warm_up() -> None:
    gate, commanded = PoseGate(np.zeros(1, TRACK), Safety()), np.zeros((2, 1, 3))
    gate.rebase(0.0, commanded)
    gate.admit(0.0, np.zeros((1, 7)), commanded)


@brief
def _rebase(tracks: Tracks, commanded: Floats, t: float) -> None:
    pose = np.empty(3)
    for drone in range(len(tracks)):
        track, elapsed = tracks[drone], t - tracks[drone]["seen"]
        write(pose, plus(read(track["position"]), elapsed, read(track["velocity"])))
        # One false pose gives a drone a false speed, so the command must have moved as well.
        moved = _surprise(track, track["position"], commanded, drone)
        if elapsed < _JUST_SEEN and min(moved, _surprise(track, pose, commanded, drone)) > _LEAP:
            write(
                track["offset"],
                minus(read(pose), read(commanded[_nearer_entry(pose, commanded, drone), drone])),
            )


@brief
def _admit(
    tracks: Tracks,
    poses: Floats,
    streamed: Floats,
    commanded: Floats,
    t: float,
    step: float,
    jump: float,
    alignment: float,
) -> None:
    for drone in range(len(tracks)):
        tracks[drone]["unseen"] += max(0.0, step - _ONE_FRAME)
        tracks[drone]["verdict"] = _judge(tracks, streamed[drone], commanded, drone, jump)
    for drone in range(len(tracks)):
        track = tracks[drone]
        source = drone if track["verdict"] == _TRUE else _find_stray(tracks, streamed, commanded, drone, jump)
        for column in range(7):
            poses[drone, column] = streamed[source, column] if source >= 0 else np.nan
        if source >= 0:
            _follow(track, poses[drone], commanded, drone, t)
            _turn(track, poses[drone], t, alignment)
            track["swapped"] = track["swapped"] or source != drone
        elif track["verdict"] != _JUMPED:
            track["unseen"] += min(step, _ONE_FRAME)


@inner
def _judge(tracks: Tracks, pose: Floats, commanded: Floats, drone: int, jump: float) -> int:
    track = tracks[drone]
    repeated = True
    resting = track["verdict"] == _TRUE and commanded[1, drone, 2] < track["floor"] + _STILL
    for axis in range(3):
        repeated = repeated and pose[axis] == track["streamed"][axis]
        resting = resting and pose[axis] == track["position"][axis]
        resting = resting and abs(pose[axis] - commanded[1, drone, axis]) < _AT_SETPOINT
        track["streamed"][axis] = pose[axis]
    if not math.isfinite(pose[0] + pose[1] + pose[2]):
        return _ABSENT
    if not track["settled"]:
        return _TRUE
    if repeated and not resting:
        return _FROZEN
    surprise = _surprise(track, pose, commanded, drone)
    if surprise <= jump:
        return _TRUE
    for other in range(len(tracks)):
        if _surprise(tracks[other], pose, commanded, other) < surprise:
            return _JUMPED  # a gate that has widened may hold a neighbour
    return _TRUE if surprise <= jump + max(_DRIFT * track["unseen"], track["reach"]) else _JUMPED


@inner
def _find_stray(tracks: Tracks, streamed: Floats, commanded: Floats, drone: int, jump: float) -> int:
    """The body that has jumped away from its own drone and is where this one should be, or -1.

    A pose can also jump there by chance, and would lead this drone off. So unless this drone's name has
    gone to another drone in turn, the body must be at the very place.
    """
    exchanged = tracks[drone]["swapped"]
    for other in range(len(tracks) if tracks[drone]["verdict"] == _JUMPED else 0):
        exchanged = exchanged or _surprise(tracks[other], streamed[drone], commanded, other) <= jump
    bound = jump if exchanged else min(jump, _VERY_PLACE)
    for other in range(len(tracks)):
        if (
            tracks[other]["verdict"] == _JUMPED
            and _surprise(tracks[drone], streamed[other], commanded, drone) <= bound
        ):
            return other
    return -1


@inner
def _surprise(track: Track, pose: Floats, commanded: Floats, drone: int) -> float:
    entry, surprise = _nearer_entry(pose, commanded, drone), 0.0
    for axis in range(3):
        surprise = max(surprise, abs(pose[axis] - commanded[entry, drone, axis] - track["offset"][axis]))
    return surprise


@inner
def _nearer_entry(pose: Floats, commanded: Floats, drone: int) -> int:
    old = new = 0.0
    for axis in range(3):
        old = max(old, abs(pose[axis] - commanded[0, drone, axis]))
        new = max(new, abs(pose[axis] - commanded[1, drone, axis]))
    return 0 if old <= new else 1


@inner
def _follow(track: Track, pose: Floats, commanded: Floats, drone: int, t: float) -> None:
    entry, elapsed = _nearer_entry(pose, commanded, drone), max(t - track["seen"], 0.005)
    for axis in range(3):
        track["velocity"][axis] += _SMOOTHING * (
            (pose[axis] - track["position"][axis]) / elapsed - track["velocity"][axis]
        )
        track["position"][axis], track["offset"][axis] = (
            pose[axis],
            pose[axis] - commanded[entry, drone, axis],
        )
    track["seen"], track["unseen"] = t, 0.0


@inner
def _turn(track: Track, pose: Floats, t: float, alignment: float) -> None:
    """A drone flies nearly level at zero yaw, so it never turns far between two true poses."""
    length = overlap = 0.0
    for part in range(4):
        length += pose[_QUATERNION + part] ** 2
        overlap += pose[_QUATERNION + part] * track["quaternion_xyzw"][part]
    true = abs(length - 1) < 0.05 and (abs(overlap) >= alignment or not track["settled"])
    for part in range(4):
        if true:
            track["quaternion_xyzw"][part], track["oriented"] = pose[_QUATERNION + part], t
        else:
            pose[_QUATERNION + part] = np.nan
