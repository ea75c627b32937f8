"""A drone's `start`: a point, or the word `mocap`."""

import math
from typing import Annotated, Any

from pydantic import ValidatorFunctionWrapHandler, WrapSerializer, WrapValidator

from crazymader.flight.config.errors import quoted
from crazymader.flight.config.reading.document import fold_key
from crazymader.flight.config.schema.fields import Point

FROM_MOCAP = "mocap"


class Unmeasured(tuple[float, float, float]):
    """A start that mocap has yet to give. It is NaN, which the checks take as unknown, or a stand-in."""


_UNKNOWN = Unmeasured((math.nan, math.nan, math.nan))


def _read(value: Any, as_point: ValidatorFunctionWrapHandler) -> Any:
    if not isinstance(value, str):
        return as_point(value)
    if fold_key(value) != FROM_MOCAP:
        raise ValueError(f"found {quoted(value)}. Write a list, as in [0, 0, 0], or the word {FROM_MOCAP}.")
    return _UNKNOWN


Start = Annotated[
    Point,
    WrapValidator(_read),
    WrapSerializer(lambda start, write: FROM_MOCAP if isinstance(start, Unmeasured) else write(start)),
]
