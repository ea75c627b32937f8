"""Rules for a `keep_offset` step. The loader asks before a flight, and the station during one."""

from collections.abc import Iterator

import numpy as np

from crazymader.flight.config.errors import Problem, choose_from, point_text, quoted
from crazymader.flight.config.geometry import Space
from crazymader.flight.config.schema.config import ConfigKeys
from crazymader.flight.config.schema.mission import KeepOffset


def offset_problems(config: ConfigKeys, space: Space, step: KeepOffset) -> Iterator[Problem]:
    tracked = {obstacle.body: obstacle for obstacle in config.obstacles.values() if obstacle.body}
    if step.body not in tracked:
        declare = "List it under obstacles, with size, body and max_speed, so that the drones also avoid it."
        remedy = f"{choose_from(step.body, tracked)} {declare}" if tracked else declare
        yield Problem(("body",), f"no obstacle tracks a body {quoted(step.body)}. {remedy}")
        return
    names, offsets = list(step.offsets), np.array(list(step.offsets.values())).reshape(-1, 3)
    reach = np.array(tracked[step.body].size) / 2 + space.clearance
    for name, offset in zip(names, offsets, strict=True):
        if (np.abs(offset) <= reach).all():
            yield Problem(
                ("offsets", name),
                f"{name}'s offset {point_text(offset)} is inside {step.body}, which with clearance reaches "
                f"{point_text(reach)} from its centre. Make it larger on one axis.",
            )
    for later, earlier in space.close_pairs(offsets):
        pair = space.too_close(names[later], offsets[later], names[earlier], offsets[earlier])
        yield Problem(("offsets", names[later]), pair)
