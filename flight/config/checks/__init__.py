"""The rules that span a config's keys."""

from crazymader.flight.config.checks.fleet import address_problems, name_problems, start_problems
from crazymader.flight.config.checks.mission import mission_problems
from crazymader.flight.config.checks.setting import (
    arena_problems,
    emulator_problems,
    limit_problems,
    obstacle_problems,
)
from crazymader.flight.config.errors import Problem
from crazymader.flight.config.geometry import Space
from crazymader.flight.config.schema.config import ConfigKeys

__all__ = ["find_problems"]


def find_problems(config: ConfigKeys) -> list[Problem]:
    space = Space.of(config)
    problems = [
        *arena_problems(config, space),
        *limit_problems(config),
        *address_problems(config),
        *name_problems(config),
        *obstacle_problems(config),
        *emulator_problems(config),
    ]
    # In an arena with no room at all, every position would be one more problem.
    if (space.lower < space.upper).all():
        problems += [*start_problems(config, space), *mission_problems(config, space)]
    return problems
