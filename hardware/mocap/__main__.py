"""The child that calls `motioncapture`. Its `connect` can hang for ever while it holds the GIL."""

import os
import select
import signal
import socket
import time
from typing import Any

from crazymader.hardware.channel import Channel
from crazymader.hardware.child import parent_pipe
from crazymader.hardware.mocap.motive import ask_up_axis
from crazymader.hardware.mocap.stream import Bodies, Stream

_BACKLOG = 4


def native_options(back_end: str, options: dict[str, str]) -> dict[str, str]:
    options = dict(options)
    if back_end != "mock" and not options.get("hostname"):
        raise ValueError("no hostname is given")
    if back_end == "optitrack":  # it takes numeric addresses only
        options["hostname"] = socket.gethostbyname(options["hostname"])
    if back_end == "vicon" and "enable_pointcloud" in options:
        options["enable_pointclout"] = options["enable_pointcloud"]  # the library's spelling
    return options


def copy_bodies(system: Any) -> Bodies:
    """Positions are views of the library's memory. Call only after a wait, or Qualisys crashes."""
    names, values = [], []
    for name, body in system.rigidBodies.items():
        if name:  # OptiTrack bodies made since we connected all share the empty name
            turn = body.rotation
            names.append(name)
            values += [*body.position.tolist(), turn.x, turn.y, turn.z, turn.w]
    return tuple(names), values


def read(channel: Channel, back_end: str, options: dict[str, str], preflight: bool) -> None:
    import motioncapture

    channel.send(("connecting",))
    options = native_options(back_end, options)
    if preflight and back_end == "optitrack":  # in flight, waiting for the answer would lengthen a gap
        channel.send(("up", ask_up_axis(options)))
    system = motioncapture.connect(back_end, options)
    channel.send(("connected",))
    stream = Stream(back_end)
    while True:
        asked = time.monotonic()
        system.waitForNextFrame()
        now = time.monotonic()
        bodies = copy_bodies(system)
        if stream.is_new(asked, now, bodies):
            channel.send(("frame", now, *bodies))


def main() -> None:
    pipe = parent_pipe(grace=0.0, may_hang=True)
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # the station needs poses to land
    channel = Channel(pipe, _BACKLOG)
    while not (messages := channel.receive()) and not channel.ended:
        select.select([channel], [], [])
    try:
        read(channel, *messages[0])
    except Exception as error:
        channel.send(("error", str(error).strip().rstrip(".") or type(error).__name__))
    os._exit(1)  # the library's destructors can hang too


if __name__ == "__main__":
    main()
