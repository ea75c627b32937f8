"""Rules for the mission, found by walking through it."""

from collections.abc import Iterator

import numpy as np

from crazymader.flight.config.checks.paths import Flown, limit_problem, meeting_problems, place_problem
from crazymader.flight.config.errors import KeyPath, Problem, choose_from, point_text, quoted
from crazymader.flight.config.geometry import Space
from crazymader.flight.config.schema.config import ConfigKeys
from crazymader.flight.config.schema.mission import Follow, Formation, Goto, Land, Step, Takeoff
from crazymader.hardware.messages import Floats


def mission_problems(config: ConfigKeys, space: Space) -> Iterator[Problem]:
    walk = _Walk(config, space)
    for index, step in enumerate(config.mission):
        for path, message in walk.take(step):
            yield Problem(("mission", index, step.kind, *path), message)


class _Walk:
    """Where each drone is between steps. NaN where only the flight decides, or after a refused goal."""

    def __init__(self, config: ConfigKeys, space: Space) -> None:
        self._config, self._space = config, space
        self._names = list(config.drones)
        self._rows = {name: row for row, name in enumerate(self._names)}
        self._positions = np.array([drone.start for drone in config.drones.values()])
        self._flying = not config.kind.uses_floor
        self._at_starts = True

    def take(self, step: Step) -> Iterator[Problem]:
        yield from self._order(step)
        match step:
            case Takeoff():
                yield from self._takeoff(step)
            case Goto():
                yield from self._goto(step)
            case Formation():
                yield from self._formation(step)
            case Follow():
                yield from self._follow(step)
            case Land():
                self._positions[:] = np.nan

    def _order(self, step: Step) -> Iterator[Problem]:
        if isinstance(step, Takeoff):
            if self._flying and (self._config.kind.uses_floor or not self._at_starts):
                yield Problem((), "the drones are already flying. Change height with goto, or land first.")
            self._flying, self._at_starts = True, False
        elif isinstance(step, Land):
            if not self._flying:
                yield Problem((), "the drones are on the ground. Remove this step, or take off before it.")
            self._flying = False
        elif isinstance(step, Goto | Formation | Follow):
            if not self._flying:
                yield Problem((), "the drones are on the ground. Put a takeoff step before this one.")
                self._positions[:] = np.nan
            self._flying, self._at_starts = True, False

    def _takeoff(self, step: Takeoff) -> Iterator[Problem]:
        space, bottoms = self._space, self._positions.copy()
        above = np.array([np.nan, np.nan, step.height])
        if space.outside(above).any():
            yield Problem(("height",), f"{step.height:g} is {space.out_of_bounds(above)}")
            self._positions[:] = np.nan
            return
        tops = self._positions
        tops[:, 2] = step.height
        refused = dict(space.obstacles_met(bottoms, bottoms))
        for row, obstacle in space.obstacles_met(np.minimum(bottoms, tops), np.maximum(bottoms, tops)):
            if row not in refused:
                yield Problem(
                    (),
                    f"{self._names[row]} would rise from {point_text(bottoms[row])} into "
                    f"{space.obstacle_text(obstacle)}. Move its start, or take off to a lower height.",
                )
        # Only ideal vehicles can start one above another; for the others, the starts' rule covers this.
        stacked = (
            set(space.close_pairs(tops)) - set(space.close_pairs(bottoms))
            if not self._config.kind.uses_floor
            else ()
        )
        for later, earlier in sorted(stacked):
            yield Problem(
                (), space.too_close(self._names[later], tops[later], self._names[earlier], tops[earlier])
            )

    def _goto(self, step: Goto) -> Iterator[Problem]:
        yield from self._unknown(list(step.goals))
        names = [name for name in step.goals if name in self._rows]
        goals = np.array([step.goals[name] for name in names]).reshape(-1, 3)
        for index, message in list(self._space.goal_problems(goals)):
            yield Problem((names[index],), f"the goal {message}")
            goals[index] = np.nan
        yield from self._arrive(names, goals)

    def _formation(self, step: Formation) -> Iterator[Problem]:
        self._positions[:] = np.nan
        count = len(self._names)
        places = step.places(count)
        if len(places) < count:
            yield Problem(("points",), f"{len(places)} points for {count} drones. Give each drone a point.")
            return
        misplaced = [(index, f"the point {message}") for index, message in self._space.goal_problems(places)]
        crowded = [
            (later, self._space.too_close("the point", places[later], "the one", places[earlier]))
            for later, earlier in self._space.close_pairs(places)
        ]
        if step.shape is None:
            yield from (Problem(("points", index), message) for index, message in misplaced + crowded)
        else:
            yield from (Problem((), message) for _, message in misplaced[:1] + crowded[:1])

    def _follow(self, step: Follow) -> Iterator[Problem]:
        yield from self._unknown(list(step.paths))
        flown: dict[str, Flown] = {}
        for name, path in step.paths.items():
            if name not in self._rows:
                continue
            position = self._positions[self._rows[name]].copy()
            self._positions[self._rows[name]] = np.nan
            if message := limit_problem(self._config.limits, path):
                yield Problem((name,), message)
            if path.is_relative and np.isnan(position).any():
                continue
            candidate = Flown.of(path, position)
            if message := place_problem(self._space, candidate):
                yield Problem((name,), message)
            else:
                flown[name] = candidate
        meetings = list(meeting_problems(self._space, flown))
        yield from meetings
        if not meetings:
            yield from self._arrive(
                list(flown), np.array([one.curve.end for one in flown.values()]).reshape(-1, 3)
            )

    def _unknown(self, names: list[str]) -> Iterator[Problem]:
        for name in names:
            if name not in self._rows:
                yield Problem((name,), f"there is no drone {quoted(name)}. {choose_from(name, self._names)}")

    def _arrive(self, names: list[str], goals: Floats) -> Iterator[Problem]:
        """Move these drones. They are ranked last, so that each pair too close has one of them to blame."""
        moving = set(names)
        staying = [name for name in self._names if name not in moving]
        self._positions[[self._rows[name] for name in names]] = goals
        order = staying + names
        points = self._positions[[self._rows[name] for name in order]]
        for later, earlier in self._space.close_pairs(points):
            if later >= len(staying):
                other = order[earlier] if earlier >= len(staying) else f"{order[earlier]}, which stays"
                path: KeyPath = (order[later],)
                yield Problem(
                    path, self._space.too_close(order[later], points[later], other, points[earlier])
                )
