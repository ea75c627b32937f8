"""Obstacles: fixed, tracked live, or moving in a way that the station knows."""

from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from crazymader.flight.config.errors import point_text
from crazymader.flight.config.schema.fields import Name, Number, PerAxis, Point, Positive, Section, TimedPath
from crazymader.hardware.messages import Floats

MAX_OBSTACLES = 5000

_FORMS = (
    {"position"},
    {"position", "trefoil"},
    {"position", "oscillate"},
    {"path"},
    {"body", "max_speed"},
)


class TrefoilConfig(Section):
    """The paper's knot. It reaches 3 × `scale` from its centre in x and y, and `scale` in z."""

    slower: Positive = 1.0
    phase: Number = 0.0
    scale: Positive = 1.0


class Oscillate(Section):
    """A sine along `amplitude`, at `rate` rad/s."""

    amplitude: Point
    rate: Positive = 1.0
    phase: Number = 0.0


class Obstacle(Section):
    size: PerAxis
    position: Point | None = None  # of the centre
    body: Name | None = None
    max_speed: Positive | None = None
    trefoil: TrefoilConfig | None = None
    oscillate: Oscillate | None = None
    path: TimedPath | None = None

    @property
    def live(self) -> bool:
        return self.body is not None

    @property
    def scripted(self) -> bool:
        return self.trefoil is not None or self.oscillate is not None or self.path is not None

    @property
    def static(self) -> bool:
        return not self.live and not self.scripted

    def positions(self, times: Floats) -> Floats:
        """(times, 3): its centre at these mission times. Not for a live obstacle."""
        if self.path is not None:
            rows = np.array(self.path)
            return np.column_stack([np.interp(times, rows[:, 0], rows[:, axis]) for axis in (1, 2, 3)])
        offsets = np.zeros((len(times), 3))
        if knot := self.trefoil:
            once, twice, thrice = (harmonic * times / knot.slower + knot.phase for harmonic in (1, 2, 3))
            across = np.sin(once) + 2 * np.sin(twice), np.cos(once) - 2 * np.cos(twice)
            offsets = knot.scale * np.column_stack([*across, -np.sin(thrice)])
        elif swing := self.oscillate:
            offsets = np.outer(np.sin(swing.rate * times + swing.phase), swing.amplitude)
        return np.asarray(self.position, dtype=float) + offsets

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        given = [key for key, value in self if value is not None and key != "size"]
        if given == ["body"]:
            raise ValueError("a tracked body needs max_speed. Give the fastest it will move, in m/s.")
        if set(given) not in _FORMS:
            raise ValueError(
                f"{' with '.join(given) or 'size alone'} does not say where the obstacle is. Give position, "
                "position with trefoil or oscillate, path, or body with max_speed."
            )
        return self


class Scatter(Section):
    """Like obstacles, whose centres the seed draws between `min` and `max`."""

    count: Annotated[int, Field(ge=0, le=MAX_OBSTACLES)]
    size: PerAxis
    min: Point
    max: Point
    name: Name = "obstacle"
    trefoil: TrefoilConfig | None = None
    oscillate: Oscillate | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if any(low > high for low, high in zip(self.min, self.max, strict=True)):
            raise ValueError(f"min {point_text(self.min)} exceeds max {point_text(self.max)}. Swap them.")
        if self.trefoil and self.oscillate:
            raise ValueError("an obstacle has one motion. Remove trefoil or oscillate.")
        return self
