"""Where the bodies are that mocap streams, whether or not the config names them."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from crazymader.hardware.messages import MocapFrame, Vector

_REMEMBERED = 0.15  # s; a body that has not been seen for this long is not tracked


@dataclass(frozen=True)
class BodyState:
    name: str
    position: Vector
    velocity: Vector  # the mean over the last 0.15 s


class Bodies:
    def __init__(self) -> None:
        self.names: dict[str, None] = {}  # all that have ever been streamed
        self._frames: deque[MocapFrame] = deque()

    def on_frame(self, frame: MocapFrame) -> None:
        frames = self._frames
        if not frames or frame.names != frames[-1].names:
            self.names |= dict.fromkeys(frame.names)
        frames.append(frame)
        while frames[0].t < frame.t - _REMEMBERED:
            frames.popleft()

    def state(self, now: float, name: str) -> BodyState | None:
        streamed = ((f.t, f.positions[f.names.index(name)]) for f in self._frames if name in f.names)
        seen = [(t, position) for t, position in streamed if np.isfinite(position).all()]
        if not seen or now > seen[-1][0] + _REMEMBERED:
            return None
        (then, before), (t, position) = seen[0], seen[-1]
        velocity = (position - before) / (t - then) if t > then else np.zeros(3)
        return BodyState(name, tuple(position.tolist()), tuple(velocity.tolist()))
