"""Positions from motion capture."""

from collections.abc import Iterator

import numpy as np

from crazymader.flight.board.board import Board
from crazymader.flight.config import Config
from crazymader.flight.positions.bodies import BodyPicker, to_z_up
from crazymader.flight.positions.gate import PoseGate
from crazymader.flight.positions.source import Fix, PositionSource
from crazymader.hardware.messages import Floats, Mocap, MocapFrame, Telemetry


class MocapSource(PositionSource):
    def __init__(self, config: Config, mocap: Mocap, board: Board) -> None:
        drones = config.drones.values()
        super().__init__(np.array([drone.start for drone in drones], dtype=float))
        self._mocap, self._board, self._can_stray = mocap, board, config.kind.can_stray
        self._y_up = config.mocap is not None and config.mocap.up == "y" and config.kind.can_stray
        self._picker = BodyPicker((*config.drones, *(o.body for o in config.obstacles.values() if o.body)))
        self._position_only = [index for index, drone in enumerate(drones) if not drone.has_orientation]
        self._gate = PoseGate(self.tracks, config.safety)

    def poll(self, now: float) -> Iterator[Fix]:
        for frame in self._mocap.poll():
            yield self._fix(to_z_up(frame) if self._y_up else frame)

    def on_telemetry(self, telemetry: Telemetry) -> None:
        pass

    def settle(self, drone: int, position: Floats, quaternion: Floats) -> None:
        self.quaternions[drone], self.offsets[drone] = quaternion, 0.0
        self.tracks["floor"][drone], self.tracks["settled"][drone] = position[2], self._can_stray

    def complaint(self, drone: int) -> str:
        return self._gate.complaint(drone) if self.heard > self.seen[drone] else "not streamed"

    @property
    def trouble(self) -> str | None:
        return self._mocap.trouble

    def _fix(self, frame: MocapFrame) -> Fix:
        self.heard = frame.t
        commanded = self._board.setpoints(frame.t)
        measured = self._picker.pick(frame)
        poses = measured[: len(self.tracks)].copy()
        if self._position_only:
            poses[self._position_only, 3:] = np.nan
        self._gate.admit(frame.t, poses, commanded)
        return Fix(frame, measured, poses)
