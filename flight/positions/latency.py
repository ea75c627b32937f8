"""Makes up for the time that a pose takes from the cameras to the station.

A pose is judged against the command at its exposure. The firmware takes every pose as current, so the one
that it is sent is moved on by as far as the drone was commanded to fly since then. Only the drone's error is
then still late, and the radio process foresees that.
"""

from collections import deque
from typing import NamedTuple

from crazymader.flight.board.board import Board
from crazymader.hardware.messages import Floats, MocapFrame

MOST_MILLISECONDS = 80  # with more, a drone would not stay in the air without the forecast of its poses
_LONGEST = 0.2  # s that are made up for; the rest shows as tracking error
_STEP = 0.01  # s over which the commanded velocity is taken


def latency_problem(latency: float) -> str | None:
    if (milliseconds := round(1000 * latency)) <= MOST_MILLISECONDS:
        return None
    return (
        f"mocap's latency is {milliseconds} ms, and a flight allows {MOST_MILLISECONDS}. Switch off "
        "smoothing and video modes on the server, and close other programs there."
    )


class CommandThen(NamedTuple):
    positions: Floats  # (2, drones, 3) at a frame's exposure, as `Board.setpoints` gives them
    travel: Floats  # (drones, 3): how far each drone was to fly from then until the frame arrived


class CommandHistory:
    """The board forgets a trajectory once the next has begun, so the commanded velocities are kept here."""

    def __init__(self, board: Board) -> None:
        self._board = board
        self._steps: deque[tuple[float, Floats]] = deque()  # the time of each, and the way flown in it

    def at_exposure(self, frame: MocapFrame) -> CommandThen:
        """Call it for every frame."""
        present, steps = self._board.setpoints(frame.t), self._steps
        latency = min(frame.latency or 0.0, _LONGEST)
        steps.append((frame.t + _STEP / 2, self._board.setpoints(frame.t + _STEP) - present))
        while steps[0][0] < frame.t - _LONGEST:
            steps.popleft()
        halfway, index = frame.t - latency / 2, len(steps) - 1
        while index and steps[index - 1][0] + steps[index][0] >= 2 * halfway:
            index -= 1
        travel = steps[index][1] * (latency / _STEP)
        return CommandThen(present - travel, (travel[0] + travel[1]) / 2)
