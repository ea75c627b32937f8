"""Decides which mocap poses are true. Only those are forwarded, and each only once."""

import math

import numpy as np
from numpy.typing import NDArray

from flight.config.safety import Safety
from hardware.messages import Floats, MocapFrame

Flags = NDArray[np.bool_]

_DRIFT = 0.5  # m/s by which the gate widens while a body is not seen
_SMOOTHING = 0.25  # share of a new sample in the velocity
_STILL = 0.02  # m of commanded climb below which a drone may rest so still that its poses repeat
_ONE_FRAME = 0.015  # s; a longer gap counts as not seen


def to_z_up(frame: MocapFrame) -> MocapFrame:
    """A Y-up stream's (x, y, z) is (x, -z, y) here, for a quaternion's axis as for a position."""
    flip = np.array([1.0, -1.0, 1.0, 1.0])
    positions = frame.positions[:, [0, 2, 1]] * flip[:3]
    return MocapFrame(frame.t, frame.names, positions, frame.quaternions_xyzw[:, [0, 2, 1, 3]] * flip)


class BodyPicker:
    """Picks named bodies out of frames. An absent one is a row of NaN."""

    def __init__(self, names: tuple[str, ...]) -> None:
        self._names = names
        self._streamed: tuple[str, ...] | None = None
        self._rows = np.zeros(0, np.int64)

    def pick(self, frame: MocapFrame) -> Floats:
        """(names, 7): position, then quaternion."""
        if frame.names != self._streamed:
            index = {name: row for row, name in enumerate(frame.names)}
            self._streamed, self._rows = (
                frame.names,
                np.array([index.get(name, -1) for name in self._names], int),
            )
        table = np.empty((len(frame.names) + 1, 7))
        table[:-1, :3], table[:-1, 3:], table[-1] = frame.positions, frame.quaternions_xyzw, np.nan
        return table.take(self._rows, 0)


class PoseGate:
    """Each drone's last true pose. Until `strict` is set, any finite one is true."""

    def __init__(self, starts: Floats, safety: Safety) -> None:
        count = len(starts)
        self.strict = False
        self.poses = np.hstack((starts, np.tile([0.0, 0.0, 0.0, 1.0], (count, 1))))
        self.positions, self.quaternions = self.poses[:, :3], self.poses[:, 3:]
        self.velocities = np.zeros((count, 3))
        self.offsets = np.zeros((count, 3))  # from the commanded position
        self.seen = np.full(count, -np.inf)  # when the position was last true
        self.oriented = np.full(count, -np.inf)  # when the orientation was
        self.swapped = np.zeros(count, bool)  # its pose came under another drone's name
        self.floors = starts[:, 2].copy()
        self.complaints = [""] * count  # why its last pose was not taken
        self._raw = np.full((count, 3), np.nan)
        self._unseen = np.zeros(count)  # s without any new pose since the last true one
        self._t = -np.inf
        self._jump, self._least_alignment = safety.pose_jump, math.cos(math.radians(safety.pose_flip) / 2)

    def admit(self, t: float, poses: Floats, commanded: Floats) -> Floats:
        """`poses` (drones, 7) with NaN in place of what is not true. `commanded` is (2, drones, 3)."""
        step, self._t = min(max(t - self._t, 1e-3), 1.0), t
        self._unseen += max(0.0, step - _ONE_FRAME)
        repeated = (poses[:, :3] == self._raw).all(axis=1)
        self._raw = poses[:, :3].copy()
        offsets = _nearest(poses[:, :3] - commanded)
        # NaN fails every comparison, so an absent or broken pose is never true.
        jump = np.abs(offsets - self.offsets).max(axis=1)
        true = (jump <= self._jump + _DRIFT * self._unseen) & ~repeated if self.strict else jump < np.inf
        if not true.all():
            true = self._examine(poses, offsets, true, repeated, commanded, step)
        rows = slice(None) if true.all() else true
        elapsed = np.maximum(t - self.seen[rows], 0.002)[:, None]
        self.velocities[rows] += _SMOOTHING * (
            (poses[rows, :3] - self.positions[rows]) / elapsed - self.velocities[rows]
        )
        self.positions[rows], self.offsets[rows], self.seen[rows], self._unseen[rows] = (
            poses[rows, :3],
            offsets[rows],
            t,
            0.0,
        )
        self._admit_orientations(t, poses[:, 3:], true)
        return poses

    def _examine(
        self, poses: Floats, offsets: Floats, true: Flags, repeated: Flags, commanded: Floats, step: float
    ) -> Flags:
        """Says what is wrong with each doubted pose, and returns swapped ones to their owners."""
        doubted = np.flatnonzero(~true)
        strays = poses[doubted[~repeated[doubted]]]
        for drone in doubted:
            resting = commanded[1, drone, 2] < self.floors[drone] + _STILL
            if resting and repeated[drone] and (poses[drone, :3] == self.positions[drone]).all():
                true[drone] = True
                continue
            stray_offsets = _nearest(strays[:, :3] - commanded[:, drone, None])
            fits = np.flatnonzero(np.abs(stray_offsets - self.offsets[drone]).max(axis=1) <= self._jump)
            if self.strict and len(fits) == 1:
                poses[drone], offsets[drone] = strays[fits[0]], stray_offsets[fits[0]]
                true[drone] = self.swapped[drone] = True
                continue
            absent = not np.isfinite(poses[drone, :3]).all()
            self.complaints[drone] = "not tracked" if absent else "frozen" if repeated[drone] else "jumped"
            self._unseen[drone] += min(step, _ONE_FRAME) if absent or repeated[drone] else 0.0
            poses[drone] = np.nan
        return true

    def _admit_orientations(self, t: float, quaternions: Floats, true: Flags) -> None:
        """A drone flies nearly level at zero yaw, so it never turns far between two true poses."""
        good = true & (np.abs((quaternions * quaternions).sum(axis=1) - 1) < 0.05)
        if self.strict:
            good &= np.abs((quaternions * self.quaternions).sum(axis=1)) >= self._least_alignment
        if good.all():
            self.quaternions[:], self.oriented[:] = quaternions, t
        else:
            quaternions[~good] = np.nan
            self.quaternions[good], self.oriented[good] = quaternions[good], t


def _nearest(offsets: Floats) -> Floats:
    """Of the offsets from a drone's two entries, (2, n, 3), the smaller."""
    size = np.abs(offsets).max(axis=2)
    return np.where((size[0] <= size[1])[:, None], offsets[0], offsets[1])
