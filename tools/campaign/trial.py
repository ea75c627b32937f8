"""Flies one scenario, and says what went wrong by the emulator's truth and the fault schedule alone."""

import contextlib
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from unittest import mock

import numpy as np

from crazymader import Fault, Refused, Result, Swarm
from crazymader.flight.board.board import Board
from crazymader.flight.board.layout import Slot
from crazymader.flight.config import Config, Goto
from crazymader.flight.outcome.judge import Violation
from crazymader.flight.station.station import Station
from tools.campaign.scenarios import BENIGN, Scenario

ABLATIONS = ("pending", "margins")
LONGEST_FLIGHT = 120.0  # s of virtual time; anything longer is a hang

# A drone has failed once a fault has taken its control or its position away. With any other fault, such as
# loss, a standing delay, a hung pilot or a low battery, it counts as healthy throughout.
_FATAL = ("motor_failure", "tumble", "flyaway", "drone_off", "operator_stop", "turned_drone")
_BLINDING = (
    "link_loss",
    "occlusion",
    "frozen_pose",
    "nonfinite_pose",
    "pose_jump",
    "dropped_poses",
    "mocap_outage",
    "host_stall",
)
_LOW = 0.5  # m below which a drone with a turned body must be stopped
_RIDDEN_OUT = 0.5  # s of blindness that a drone must survive in good health


class Hang(Exception):
    pass


@dataclass
class Trial:
    seed: int
    kind: str
    drones: int
    outcome: str = "hang"
    duration: float = 0.0
    failures: list[str] = field(default_factory=list)
    failed_drones: int = 0
    misled: bool = False  # a violation by drones to which nothing but a step in delay had happened
    strayed: int = 0  # times that a failed drone met an obstacle or left the arena
    near_failed: int = 0  # keep-out boxes entered by or around a failed drone
    touched_failed: int = 0  # those of them in which the bodies touched
    struck_healthy: int = 0  # and those of these in which the other drone was healthy


def fly(scenario: Scenario, without: str | None = None, out: Path | None = None) -> Trial:
    config = scenario.config
    trial = Trial(scenario.seed, scenario.kind, len(config.drones))
    if without == "margins":
        config = config.model_copy(update={"vehicle": config.vehicle.model_copy(update={"margin": 0.0})})
    try:
        with _patched(without), Swarm(config, "virtual", seed=scenario.seed, out=out) as swarm:
            swarm.fly_mission()
    except Refused as error:
        trial.outcome = "refused"
        trial.failures.append(f"refused: {error}")
    except Exception as error:
        trial.failures.append(f"raised {error!r}")
    else:
        _judge(trial, scenario, swarm.result)
    return trial


@contextlib.contextmanager
def _patched(without: str | None) -> Iterator[None]:
    tick, post = Station.tick, Board.post

    def bounded_tick(station: Station, now: float) -> None:
        if now > LONGEST_FLIGHT:
            raise Hang(f"still flying after {LONGEST_FLIGHT:g} s")
        tick(station, now)

    def post_nothing(board: Board, drone: int, *entry: object) -> bool:
        posted = post(board, drone, *entry)  # type: ignore[arg-type]
        board.clear(drone, Slot.PENDING)
        return posted

    with mock.patch.object(Station, "tick", bounded_tick), contextlib.ExitStack() as stack:
        if without == "pending":
            stack.enter_context(mock.patch.object(Board, "post", post_nothing))
        yield


def _judge(trial: Trial, scenario: Scenario, result: Result) -> None:
    config, physics = scenario.config, result.physics
    assert physics is not None
    trial.outcome, trial.duration = result.outcome, result.summary["duration"]
    # A delay that sets in suddenly shifts every pose on its way by speed × delay, and no pose says so.
    bearable = config.vehicle.margin / max(config.limits.velocity)
    failed_at, failed_otherwise = _failure_times(config, bearable), _failure_times(config, math.inf)
    trial.failed_drones = sum(t < trial.duration for t in failed_at.values())

    def healthy(name: str, violation: Violation, times: dict[str, float] = failed_at) -> bool:
        return violation.t < times.get(name, math.inf)

    trial.misled = any(
        all(healthy(name, v, failed_otherwise) for name in (v.drone, v.other))
        and not all(healthy(name, v) for name in (v.drone, v.other))
        for v in physics.violations
    )

    for violation in physics.keep_out:
        sound = [healthy(name, violation) for name in (violation.drone, violation.other)]
        if all(sound):
            trial.failures.append(
                f"{violation.drone} and {violation.other} in one keep-out box at {violation.t:.2f} s"
            )
            continue
        trial.near_failed += 1
        if _touch(config, result, violation):
            trial.touched_failed += 1
            trial.struck_healthy += any(sound)
    for violation in (*physics.obstacles, *physics.fence):
        if healthy(violation.drone, violation):
            trial.failures.append(f"{violation.drone} met {violation.other} at {violation.t:.2f} s")
        else:
            trial.strayed += 1
    if not physics.grounded:
        trial.failures.append("a drone is not on the ground with its motors off")
    trial.failures += _climbed_while_turned(config, result)
    crashes = {fault.drone for fault in config.emulator.faults if fault.kind == "planner_crash"}
    trial.failures += [
        e.message for e in result.events if e.kind == "pilot_raised" and e.drone not in crashes
    ]
    if scenario.kind in BENIGN and result.outcome != "complete":
        trial.failures.append(f"{result.outcome} without need: {result.reason}")
    if result.outcome == "complete":
        reach = 0.05 if scenario.kind in BENIGN else 2 * config.vehicle.margin
        trial.failures += _missed_goals(config, result, reach)


def _failure_times(config: Config, bearable_step: float) -> dict[str, float]:
    times: dict[str, float] = {}
    for fault in config.emulator.faults:
        if (t := _fails_at(fault, bearable_step)) is not None:
            for name in [fault.drone] if fault.drone else config.drones:
                times[name] = min(times.get(name, math.inf), t)
    return times


def _fails_at(fault: Fault, bearable_step: float) -> float | None:
    if fault.kind in _FATAL or (fault.kind == "link_delay" and fault.amount > bearable_step):
        return fault.at or 0.0
    if fault.kind in _BLINDING and (fault.duration or math.inf) > _RIDDEN_OUT:
        return (fault.at or 0.0) + _RIDDEN_OUT
    return None


def _touch(config: Config, result: Result, violation: Violation) -> bool:
    assert result.truth is not None
    first, second = (
        result.truth.positions[:, result.truth.names.index(n)] for n in (violation.drone, violation.other)
    )
    return bool((np.abs(first - second) < config.vehicle.body).all(axis=1).any())


def _climbed_while_turned(config: Config, result: Result) -> list[str]:
    truth = result.truth
    assert truth is not None
    turned = [fault.drone for fault in config.emulator.faults if fault.drone and fault.kind == "turned_drone"]
    heights = {name: truth.positions[:, truth.names.index(name), 2].max() for name in turned}
    return [f"{name} rose to {z:.2f} m with a turned body" for name, z in heights.items() if z > _LOW]


def _missed_goals(config: Config, result: Result, reach: float) -> list[str]:
    truth = result.truth
    assert truth is not None
    goals = [goal for step in config.mission if isinstance(step, Goto) for goal in step.goals.items()]
    return [
        f"{name} never came within {reach:g} m of its goal"
        for name, goal in goals
        if np.linalg.norm(truth.positions[:, truth.names.index(name)] - goal, axis=1).min() > reach
    ]
