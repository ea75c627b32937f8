"""Takes the flight's bodies out of mocap frames."""

from dataclasses import replace

import numpy as np

from crazymader.flight.config.schema.devices import MocapConfig
from crazymader.hardware.messages import Floats, MocapFrame


def to_z_up(frame: MocapFrame) -> MocapFrame:
    """A Y-up stream's (x, y, z) is (x, -z, y) here, for a quaternion's axis as for a position."""
    flip = np.array([1.0, -1.0, 1.0, 1.0])
    positions = frame.positions[:, [0, 2, 1]] * flip[:3]
    quaternions = frame.quaternions_xyzw[:, [0, 2, 1, 3]] * flip
    markers = None if frame.markers is None else frame.markers[:, [0, 2, 1]] * flip[:3]
    return replace(frame, positions=positions, quaternions_xyzw=quaternions, markers=markers)


def in_config_frame(frame: MocapFrame, mocap: MocapConfig | None) -> MocapFrame:
    """With z up, and with the config's latency if the server states none."""
    if mocap is None:
        return frame
    if frame.latency is None and mocap.latency is not None:
        frame = replace(frame, latency=mocap.latency)
    return to_z_up(frame) if mocap.up == "y" else frame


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
