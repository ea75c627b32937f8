"""Remarks on a valid config: what will not be flown as written, and what is unusually bold."""

from collections.abc import Iterator

from crazymader.flight.config.errors import listed
from crazymader.flight.config.schema.config import ConfigKeys, Vehicle
from crazymader.flight.config.schema.mission import Follow, flattened

CONTROLLER = "stabilizer.controller"
PID = 1


def notes(config: ConfigKeys) -> Iterator[str]:
    paths = [
        path for step in flattened(config.mission) if isinstance(step, Follow) for path in step.paths.values()
    ]
    for file in dict.fromkeys(path.file for path in paths if path.curve.turns):
        yield f"{file} has yaw, which is not flown: the drone keeps facing +x."
    tracked = {obstacle.body for obstacle in config.obstacles.values()}
    if unseen := [body for body in config.emulator.bodies if body not in tracked]:
        yield f"emulator.bodies: no obstacle tracks {listed(unseen)}, so the drones do not avoid it."
    if not config.kind.can_stray:
        return
    if loose := [name for name, drone in config.drones.items() if drone.params.get(CONTROLLER) == PID]:
        yield (
            f"{listed(loose)}: "
            f"the PID controller ({CONTROLLER} {PID}) has no feed-forward and trails a moving "
            "setpoint by more than the margin, so the supervisor will brake. Remove the parameter, "
            "or fly slowly."
        )
    if config.vehicle.margin < Vehicle().margin:
        yield f"vehicle.margin is only {config.vehicle.margin:g} m: tracking errors can cause a collision."
