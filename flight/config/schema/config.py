"""The whole config."""

import math
from typing import Annotated, Literal, Self

import yaml
from pydantic import BeforeValidator, Field, model_validator

from flight.config.errors import point_text
from flight.config.safety import Safety
from flight.config.schema.devices import Drone, Mocap, Radio
from flight.config.schema.emulator import Emulator
from flight.config.schema.fields import (
    AnyCase,
    Name,
    NonNegative,
    PerAxis,
    Point,
    Positive,
    Section,
    tidy_section,
)
from flight.config.schema.mission import WrittenStep
from flight.config.schema.obstacles import MAX_OBSTACLES, Obstacle, Scatter

VERSION = 1
MAX_DRONES = 1000
MAX_STEPS = 2000

_DUMPER = getattr(yaml, "CSafeDumper", yaml.SafeDumper)


class Arena(Section):
    min: Point  # its z is the floor
    max: Point

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        for axis, low, high in zip("xyz", self.min, self.max, strict=True):
            if low >= high:
                raise ValueError(
                    f"min {point_text(self.min)} is not below max {point_text(self.max)} in {axis}. "
                    "Give two opposite corners, the lower one first."
                )
        return self


class Limits(Section):
    velocity: PerAxis = (1.0, 1.0, 1.0)
    acceleration: PerAxis = (2.5, 2.5, 2.5)
    jerk: PerAxis = (20.0, 20.0, 20.0)


class Planner(Section):
    solver: Annotated[Literal["fast", "paper"], AnyCase] = "fast"
    basis: Annotated[Literal["minvo", "bernstein", "bspline"], AnyCase] = "minvo"
    intervals: Annotated[int, Field(ge=3, le=12)] = 6
    sphere_radius: Positive | None = None  # None: chosen from the limits
    alpha: NonNegative = 0.0
    beta: NonNegative = 0.0
    gamma: Annotated[float, Field(ge=0.001, le=10)] = 0.1
    kappa: Annotated[float, Field(gt=0, lt=1)] = 0.4
    mu: Annotated[float, Field(gt=0, lt=1)] = 0.4

    @model_validator(mode="after")
    def _within_budget(self) -> Self:
        if math.fsum((self.kappa, self.mu)) > 1:
            raise ValueError(
                f"kappa {self.kappa:g} and mu {self.mu:g} share one budget. Keep their sum to 1."
            )
        return self


class Vehicle(Section):
    keep_out: PerAxis = (0.24, 0.24, 0.60)
    body: PerAxis = (0.24, 0.24, 0.10)
    margin: NonNegative = 0.06


class Config(Section):
    """Get one from `load_config` or `parse_config`, which also check the rules that span keys."""

    version: int
    arena: Arena
    limits: Limits = Limits()
    mocap: Mocap | None = None
    planner: Planner = Planner()
    radio: Radio = Radio()
    vehicle: Vehicle = Vehicle()
    safety: Annotated[Safety, BeforeValidator(lambda value, info: tidy_section(Safety, value, info))] = (
        Safety()
    )
    drones: Annotated[dict[Name, Drone], Field(min_length=1, max_length=MAX_DRONES)]
    obstacles: Annotated[dict[Name, Obstacle], Field(max_length=MAX_OBSTACLES)] = Field(default_factory=dict)
    scatter: tuple[Scatter, ...] = ()
    mission: Annotated[tuple[WrittenStep, ...], Field(max_length=MAX_STEPS)] = ()
    emulator: Emulator = Emulator()

    @property
    def ideal(self) -> bool:
        """Whether the vehicles are the paper's: they start in the air and fly their plans exactly."""
        return self.emulator.vehicles == "ideal"

    @property
    def notes(self) -> tuple[str, ...]:
        """What the operator should know about a config that is valid."""
        from flight.config.notes import notes  # it builds on this module

        return tuple(notes(self))

    @property
    def text(self) -> str:
        """YAML that loads as this config, with every default spelled out."""
        tree = self.model_dump(mode="json", exclude_none=True)
        return yaml.dump(tree, Dumper=_DUMPER, sort_keys=False, default_flow_style=None, allow_unicode=True)

    def placed(self, seed: int) -> "Config":
        """This config with its `scatter` drawn from `seed` and added to `obstacles`. Raises ConfigError."""
        from flight.config.placement import place  # it builds on this module

        if not self.scatter:
            return self
        return self.model_copy(update={"obstacles": self.obstacles | place(self, seed), "scatter": ()})
