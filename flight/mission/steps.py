"""Flies a config's mission. A step ends when every drone that still flies has finished it."""

from collections.abc import Mapping, Sequence
from typing import TypeVar

from crazymader.flight.config import Follow, Formation, Goto, Hold, Land, Step, Takeoff
from crazymader.flight.errors import Aborted, GoalRefused, Unreachable
from crazymader.flight.session import Session

_V = TypeVar("_V")


def fly_mission(session: Session, steps: Sequence[Step]) -> None:
    """Whatever ends it early is left in the session, for its result."""
    station = session.station
    try:
        for number, step in enumerate(steps, 1):
            station.publisher.headline = f"step {number} of {len(steps)}: {step.kind}"
            station.journal.event(station.now, None, "step", station.publisher.headline)
            fly_step(session, step)
    except Aborted as error:
        station.publisher.headline = f"aborted: {error}"
    except (GoalRefused, Unreachable) as error:
        session.shortfall = str(error)
        station.publisher.headline = "landing, since a goal cannot be reached"
        if isinstance(error, GoalRefused):
            station.journal.event(station.now, None, "unreachable", str(error))


def fly_step(session: Session, step: Step) -> None:
    commands, call, drones = session.commands, session.runtime.call, session.station.drones

    def flying(by_drone: Mapping[str, _V]) -> dict[str, _V]:
        return {name: value for name, value in by_drone.items() if commands.drone(name).under_way}

    match step:
        case Takeoff():
            call(lambda: commands.take_off(step.height))
        case Goto():
            call(lambda: commands.go_to(flying(step.goals)))
        case Formation():
            places = step.places(len(drones))
            call(lambda: any(drone.under_way for drone in drones) and commands.form(places))
        case Follow():
            # Fitting a long path takes a while, and only reads the station, so it stays out of its thread.
            paths = commands.place_paths(flying(step.paths))
            call(lambda: commands.go_to({name: path.position(0.0) for name, path in flying(paths).items()}))
            session.settle()
            call(lambda: commands.follow(paths))
        case Hold():
            if any(drone.under_way for drone in drones) or not any(drone.failure for drone in drones):
                session.sleep(step.seconds)
            return
        case Land():
            call(commands.land)
    session.settle()
