"""Moving boxes as arrays."""

from typing import NamedTuple

from crazymader.planner.model import Floats, Ints


class Rows(NamedTuple):
    """The geometry of a `Traffic`, as kernels take it."""

    times: Floats
    bezier: Floats
    pieces: Ints
    half_extent: Floats
    slack: Floats
    span: Floats
    growth: Floats
    growth_span: Floats
