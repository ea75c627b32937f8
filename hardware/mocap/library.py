"""Reads through the `motioncapture` package. Its `connect` can hang for ever while it holds the GIL."""

import time
from collections.abc import Mapping

import motioncapture
import numpy as np

from crazymader.hardware.messages import MocapFrame
from crazymader.hardware.mocap.client import ServerStatus
from crazymader.hardware.mocap.native import NativeCalls
from crazymader.hardware.mocap.natnet.client import ask_up_axis
from crazymader.hardware.mocap.natnet.sockets import find_route
from crazymader.hardware.mocap.stream import Stream

_Poses = dict[str, tuple[float, ...]]  # x, y, z, qx, qy, qz, qw by name

_VRPN_POLL = 0.001  # s


class LibraryClient:
    def __init__(self, back_end: str, options: Mapping[str, str], ask_up: bool) -> None:
        """In flight, waiting for Motive to name its up axis would lengthen a gap."""
        self._back_end, options = back_end, dict(options)
        self._up = ask_up_axis(options) if ask_up and back_end == "optitrack" else None
        if back_end == "optitrack":  # it takes numeric addresses only, and joins on the default interface
            route = find_route(options)
            options |= {"hostname": route.server[0], "interface_ip": route.interface}
        if back_end == "vicon" and "enable_pointcloud" in options:
            options["enable_pointclout"] = options["enable_pointcloud"]  # the library's spelling
        self._system = motioncapture.connect(back_end, options)
        self._native = NativeCalls(motioncapture, self._system, back_end)
        self._polled = back_end == "vrpn" and self._native.stop_vrpn_timer()
        self._stream = Stream(back_end)
        self._begun: _Poses = {}  # of VRPN's next frame
        # These two connect without a word from the server.
        self.status = ServerStatus(None if back_end in ("vrpn", "vicon") else self._title)

    def receive(self) -> list[MocapFrame]:
        asked = time.monotonic()
        now, poses = self._gather() if self._polled else self._wait()
        if not self._stream.is_new(asked, now, poses):
            return []
        self.status.server = self._title
        rows = np.array(list(poses.values()), dtype=float).reshape(-1, 7)
        # Its OptiTrack cloud has the bodies' markers too, and some of them twice.
        markers = None if self._back_end == "optitrack" else self._native.markers()
        return [
            MocapFrame(now, tuple(poses), rows[:, :3], rows[:, 3:], self._up, markers, self._native.latency())
        ]

    @property
    def _title(self) -> str:
        return f"{self._back_end}, through the motioncapture package"

    def _wait(self) -> tuple[float, _Poses]:
        """Positions are views of the library's memory, so they are copied at once."""
        self._system.waitForNextFrame()
        now, poses = time.monotonic(), {}
        for name, body in self._system.rigidBodies.items():
            if name:  # OptiTrack bodies made since we connected all share the empty name
                turn = body.rotation
                poses[name] = (*body.position.tolist(), turn.x, turn.y, turn.z, turn.w)
        return now, poses

    def _gather(self) -> tuple[float, _Poses]:
        """VRPN sends each body by itself. A frame ends when no more come, or when one comes again."""
        poses, self._begun = self._begun, {}
        if not poses:
            time.sleep(_VRPN_POLL)
            poses = self._wait()[1]
        now = time.monotonic()
        while poses:
            time.sleep(_VRPN_POLL / 2)
            more = self._wait()[1]
            if not more or more.keys() & poses.keys():
                self._begun = more
                break
            poses |= more
        return now, poses
