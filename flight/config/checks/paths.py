"""Rules for a curve that a drone follows."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from crazymader.flight.config.curve import MAX_DURATION, PolynomialCurve
from crazymader.flight.config.errors import Problem, point_text
from crazymader.flight.config.geometry import Space
from crazymader.flight.config.schema.config import ConfigKeys, LimitsConfig
from crazymader.flight.config.schema.mission import FollowPath
from crazymader.hardware.messages import Floats

FIT_TOLERANCE = 0.01  # m, between the file's curve and the cubics that are flown

_STEP = 0.02  # s between samples
_CHUNK = 500  # samples tested against the obstacles at once
_QUANTITIES = (("velocity", "m/s"), ("acceleration", "m/s²"), ("jerk", "m/s³"))


def path_problem(config: ConfigKeys, path: FollowPath, position: ArrayLike) -> str | None:
    """Why a drone that hovers at `position` cannot follow `path`, with the remedy."""
    return limit_problem(config.limits, path) or place_problem(Space.of(config), Flown.of(path, position))


@dataclass(frozen=True)
class Flown:
    path: FollowPath
    curve: PolynomialCurve  # in the arena's frame, at its timescale

    @classmethod
    def of(cls, path: FollowPath, position: ArrayLike) -> "Flown":
        return cls(path, path.flown_from(position))


def limit_problem(limits: LimitsConfig, path: FollowPath) -> str | None:
    name, duration = Path(path.file).name, path.curve.duration * path.timescale
    if duration > MAX_DURATION:
        return f"{name} would last {duration:g} s, over the limit of {MAX_DURATION:g} s. Lower its timescale."
    cause, slower = _excess(limits, path.curve.scaled(path.timescale))
    if cause is None:
        return None
    # The cubics change a little with the timescale, so the one suggested is tried first.
    timescale = path.timescale
    for _ in range(20):
        timescale = math.ceil(timescale * slower * 20 + 1e-6) / 20
        if timescale > 100 or path.curve.duration * timescale > MAX_DURATION:
            break
        still, slower = _excess(limits, path.curve.scaled(timescale))
        if still is None:
            return f"{name} {cause}. It fits with `timescale: {timescale:g}`."
    return f"{name} {cause}, and no timescale makes it fit. Generate a smoother curve, in metres and seconds."


def place_problem(space: Space, flown: Flown) -> str | None:
    times = _times(min(flown.curve.duration, MAX_DURATION))
    points = flown.curve.sample(times)
    name = Path(flown.path.file).name
    reading = (
        f"read as relative to the drone at {point_text(points[0])}"
        if flown.path.is_relative
        else "read as absolute coordinates"
    )
    remedy = (
        f"Move the curve, or set `relative: {str(not flown.path.is_relative).lower()}` if that is what it is."
    )
    beyond = np.maximum(space.lower - points, points - space.upper).max(axis=1)
    if space.outside(points[worst := int(beyond.argmax())]).any():
        where = f"{name}, {reading}, reaches {point_text(points[worst])} after {times[worst]:.2f} s"
        return f"{where}, {space.out_of_bounds(points[worst], remedy)}"
    lower, upper = np.minimum(points[:-1], points[1:]), np.maximum(points[:-1], points[1:])
    for first in range(0, len(lower), _CHUNK):
        for index, obstacle in space.obstacles_met(
            lower[first : first + _CHUNK], upper[first : first + _CHUNK]
        ):
            when = times[first + index + 1]
            return f"{name}, {reading}, after {when:.2f} s enters {space.obstacle_text(obstacle)}. {remedy}"
    return None


def meeting_problems(space: Space, flown: Mapping[str, Flown]) -> Iterator[Problem]:
    """Curves of one step start together, and their drones cannot give way to each other."""
    if len(flown) < 2:
        return
    names = list(flown)
    times = _times(min(max(one.curve.duration for one in flown.values()), MAX_DURATION))
    reported = set()
    for first in range(0, len(times), _CHUNK):
        chunk = times[first : first + _CHUNK]
        points = np.array([flown[name].curve.sample(chunk) for name in names])
        for later in range(1, len(names)):
            close = (np.abs(points[:later] - points[later]) <= space.separation).all(axis=2)
            if later not in reported and close.any():
                reported.add(later)
                sample, earlier = np.argwhere(close.T)[0]
                pair = space.too_close(
                    names[later], points[later, sample], names[earlier], points[earlier, sample]
                )
                yield Problem((names[later],), f"{chunk[sample]:.2f} s into the curves, {pair}")


def _times(duration: float) -> Floats:
    return np.linspace(0.0, duration, math.ceil(duration / _STEP) + 1)


def _excess(limits: LimitsConfig, curve: PolynomialCurve) -> tuple[str | None, float]:
    """What is too fast about the cubics that would be flown, and by what factor in time."""
    durations, bezier = curve.cubics()
    cause, slower = None, 1.0
    for order, ((quantity, unit), peaks) in enumerate(
        zip(_QUANTITIES, _peaks(durations, bezier), strict=True), 1
    ):
        allowed = getattr(limits, quantity)
        axis = int((peaks / allowed).argmax())
        if (factor := (peaks[axis] / allowed[axis]) ** (1 / order)) > slower:
            slower = factor
            needed = f"{peaks[axis]:.3g} {unit} in {'xyz'[axis]}"
            cause = f"needs {needed}, over the {quantity} limit of {allowed[axis]:g}"
    if cause is None and (error := _fit_error(curve, durations, bezier)) > FIT_TOLERANCE:
        return f"has details too quick for pieces of 0.2 s, which would miss it by {error:.3g} m", 1.25
    return cause, slower


def _peaks(durations: Floats, bezier: Floats) -> Iterator[Floats]:
    """Per axis, the largest control point of the velocity, the acceleration and the jerk: bounds on each."""
    points = bezier
    for degree in (3, 2, 1):
        points = degree * np.diff(points, axis=1) / durations[:, None, None]
        yield np.abs(points).max(axis=(0, 1))


def _fit_error(curve: PolynomialCurve, durations: Floats, bezier: Floats) -> float:
    u = np.linspace(0.1, 0.9, 9)
    weights = np.column_stack([(1 - u) ** 3, 3 * u * (1 - u) ** 2, 3 * u**2 * (1 - u), u**3])
    times = (np.cumsum(durations) - durations)[:, None] + np.outer(durations, u)
    return float(np.abs((weights @ bezier).reshape(-1, 3) - curve.sample(times.ravel())).max())
