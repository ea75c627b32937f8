"""What demos ask for: spares, offsets, rounds, and landing on the starts."""

import signal
import textwrap

import numpy as np
import pytest
import yaml

from crazymader import ConfigError, Fault, GoalRefused, Phase, Swarm, simulate
from crazymader.flight.cli import main
from crazymader.flight.config import parse_config
from crazymader.flight.station.station import Station
from tests.flights.arenas import GOALS, STARTS, closest, crossing, motors, motors_stop, path

UP, DOWN = ({"goto": {"cf1": [*STARTS["cf1"][:2], z]}} for z in (1.4, 0.6))
WAND_PATH = [[0, -1.5, -1.5, 0.5], [9, -1.5, -1.5, 0.5], [19, 1.5, -1.5, 0.5]]


def with_wand(*faults, **sections):
    return crossing(
        obstacles={"wand": {"size": 0.2, "body": "wand", "max_speed": 0.5}},
        emulator={"bodies": {"wand": WAND_PATH, "cart": [[0, 2, 2, 0]]}, "faults": list(faults)},
        **sections,
    )


def with_spare(*faults, **sections):
    config = crossing(*faults, **sections)
    config["drones"]["cf3"]["optional"] = True
    return config


def steps(result):
    return [event.message for event in result.events if event.kind == "step"]


def assert_sound(result):
    assert result.outcome == "complete", result.reason
    assert result.physics.grounded and not result.physics.violations


def test_some_take_off_while_another_flies_on_and_all_land_on_their_starts():
    mission = [
        {"takeoff": {"height": 0.6, "drones": ["cf1"]}},
        {"takeoff": {"height": 1.0, "drones": ["cf2", "cf3"]}},
        {"goto": GOALS},
        {"land": {"drones": ["cf3"], "home": True}},
        {"land": {"home": True}},
    ]
    result = simulate(crossing(mission=mission))
    assert_sound(result)
    truth, times = result.truth, [event.t for event in result.events if event.kind == "step"]
    assert not motors(truth, "cf2")[truth.t < times[1]].any()
    assert path(truth, "cf1")[(truth.t > times[1]) & (truth.t < times[2]), 2] == pytest.approx(0.6, abs=0.05)
    assert motors_stop(truth, "cf3")[0] < times[4] < motors_stop(truth, "cf1")[0] - 1
    assert all(path(truth, name)[-1] == pytest.approx(start, abs=0.05) for name, start in STARTS.items())


def test_a_spare_that_is_off_is_not_missed():
    mission = [
        "takeoff",
        {"goto": GOALS},
        {"formation": {"shape": "line", "centre": [0, 0, 1], "spacing": 1}},
    ]
    result = simulate(with_spare({"kind": "drone_off", "drone": "cf3"}, mission=mission))
    assert_sound(result)
    assert not motors(result.truth, "cf3").any() and closest(result.truth, "cf1", [0.5, 0, 1]) < 0.05


def test_a_spare_joins_once_it_is_switched_on():
    with Swarm(with_spare({"kind": "drone_off", "drone": "cf3", "duration": 25}), "virtual") as swarm:
        swarm.takeoff()
        assert swarm.state("cf3").unfit
        with pytest.raises(GoalRefused, match="cf3 cannot take off"):
            swarm.takeoff(drones=["cf3"], wait=False)
        while swarm.state("cf3").unfit and swarm.time < 40:
            swarm.sleep(0.5)
        swarm.takeoff(0.7, drones=["cf3"])
        assert [round(swarm.state(name).position[2], 1) for name in STARTS] == [1.0, 1.0, 0.7]
    assert_sound(swarm.result)


def test_a_drone_with_a_new_battery_flies_again_if_it_is_named():
    with Swarm(crossing(), "virtual") as swarm:
        swarm.takeoff(0.5)
        swarm.inject(Fault("low_battery", drone="cf1", duration=6))
        swarm.sleep(8)
        swarm.takeoff(0.5)
        assert (swarm.state("cf1").phase, swarm.state("cf1").failure) == (Phase.LANDED, "low_battery")
        swarm.takeoff(0.5, drones="cf1")
        assert (swarm.state("cf1").phase, swarm.state("cf1").failure) == (Phase.FLYING, None)
    assert swarm.result.reason == "cf1: low_battery" and swarm.result.physics.grounded


@pytest.mark.parametrize("waiting", [{"hold": 400}, {"repeat": [{"hold": 1}]}, {"repeat": [UP, DOWN]}])
def test_the_mission_ends_when_no_drone_flies(waiting):
    flat = [{"kind": "low_battery", "drone": name, "at": 4} for name in STARTS]
    result = simulate(crossing(*flat, mission=["takeoff", waiting, "land"]))
    last = max(motors_stop(result.truth, name)[0] for name in STARTS)
    assert result.outcome == "incomplete" and result.summary["duration"] < last + 1


def test_a_mission_goes_on_to_a_spare_when_the_first_drone_is_down():
    first, spare = ({"takeoff": {"drones": [name]}} for name in ("cf1", "cf3"))
    flat = {"kind": "low_battery", "drone": "cf1", "at": 4}
    result = simulate(crossing(flat, mission=[first, {"hold": 400}, spare, {"hold": 1}]))
    assert result.summary["duration"] < 20 and path(result.truth, "cf3")[:, 2].max() > 0.95


def test_a_repeat_flies_its_rounds():
    inner = {"repeat": {"steps": [{"hold": 0}], "seconds": 0.2}}
    config = parse_config(crossing(mission=["takeoff", {"repeat": {"times": 2, "steps": [UP, DOWN]}}, inner]))
    assert parse_config(config.text) == config
    result = simulate(config)
    assert_sound(result)
    rounds = [f"step 2 of 3: repeat, round {n}, step {step} of 2: goto" for n in (1, 2) for step in (1, 2)]
    assert steps(result)[1:6] == ["step 2 of 3: repeat", *rounds]
    assert steps(result)[-1] == "step 3 of 3: repeat, round 2, step 1 of 1: hold"
    high = path(result.truth, "cf1")[:, 2] > 1.3
    assert np.count_nonzero(np.diff(high)) == 4


@pytest.mark.parametrize(
    ("mission", "number", "status"),
    [
        (["takeoff", {"repeat": [UP, DOWN]}], signal.SIGINT, 0),
        (["takeoff", {"repeat": [UP, DOWN]}], signal.SIGTERM, 1),
        (["takeoff", {"hold": 60}], signal.SIGINT, 1),
    ],
)
def test_ctrl_c_is_the_proper_end_only_of_an_endless_mission(
    mission, number, status, tmp_path, monkeypatch, capfd
):
    tick, sent = Station.tick, []

    def interrupted(station, now):
        if station.begun and now > station.journal.epoch + 6 and not sent:
            sent.append(signal.raise_signal(number))
        tick(station, now)

    monkeypatch.setattr(Station, "tick", interrupted)
    (tmp_path / "flight.yaml").write_text(yaml.safe_dump(crossing(mission=mission)))
    assert main(["sim", str(tmp_path / "flight.yaml"), "--out", str(tmp_path / "log")]) == status
    assert f"mission {'aborted' if status else 'complete'}" in capfd.readouterr().out


def test_any_streamed_body_can_be_read_while_it_is_tracked():
    with Swarm(with_wand({"kind": "body_occlusion", "body": "cart", "at": 1}), "virtual") as swarm:
        assert swarm.body("cart").position == pytest.approx((2, 2, 0), abs=0.01)
        swarm.sleep(12)
        assert swarm.body("cart") is None
        assert swarm.body("wand").position == pytest.approx((-0.6, -1.5, 0.5), abs=0.02)
        assert swarm.body("wand").velocity == pytest.approx((0.3, 0, 0), abs=0.05)


def test_a_drone_keeps_its_offset_until_its_next_order():
    offset = np.array([0, 1, 0.5])
    with Swarm(with_wand(), "virtual") as swarm:
        swarm.takeoff(drones=["cf1"])
        swarm.keep_offset("wand", {"cf1": offset})
        swarm.wait()
        swarm.sleep(16 - swarm.time)
        swarm.goto({"cf1": [-1, 1, 1]})
        swarm.sleep(1)
        assert swarm.state("cf1").arrived and swarm.state("cf1").goal == (-1, 1, 1)
    assert_sound(swarm.result)
    truth = swarm.result.truth
    error = np.linalg.norm(path(truth, "cf1") - path(truth, "wand") - offset, axis=1)
    assert error[(truth.t > 8) & (truth.t < 9)].max() < 0.05
    assert error[(truth.t > 9) & (truth.t < 16)].max() < 0.3


def test_an_offset_that_leads_out_of_the_arena_ends_at_its_side():
    step = {"keep_offset": {"body": "wand", "offsets": {"cf1": [0, -1.5, 1]}, "seconds": 3}}
    result = simulate(with_wand(mission=["takeoff", step, {"hold": 4}]))
    assert_sound(result)
    assert path(result.truth, "cf1")[-1, :2] == pytest.approx((-1.5, -2.32), abs=0.05)


def test_the_api_follows_a_file(pytestconfig):
    file = pytestconfig.rootpath / "tests/flight/config/data/hop.csv"
    with Swarm(crossing(), "virtual") as swarm:
        with pytest.raises(GoalRefused, match="cf1 is parked"):
            swarm.follow({"cf1": file})
        swarm.takeoff()
        with pytest.raises(GoalRefused, match="limit"):
            swarm.follow({"cf1": file}, timescale=0.05)
        swarm.follow({"cf1": file, "cf2": {"file": file, "timescale": 2}}, timescale=1.5)
        assert [round(swarm.state(name).position[2], 1) for name in STARTS] == [1.5, 1.5, 1.0]
    assert_sound(swarm.result)


@pytest.mark.parametrize(
    ("mission", "line", "message"),
    [
        ("- takeoff: {drones: [cf9]}", 1, 'no drone "cf9"'),
        ("- takeoff: {drones: cf1}", 1, "Write a list"),
        ("- takeoff: {drones: [cf1]}\n- goto: {cf2: [0, 0, 1]}", 2, "cf2 is on the ground"),
        ("- takeoff: {drones: [cf1]}\n- takeoff: {drones: [cf1]}", 2, "already flying"),
        ("- takeoff: {drones: [cf1]}\n- land: {drones: [cf2]}", 2, "on the ground"),
        (
            "- takeoff: {drones: [cf1]}\n- goto: {cf1: [1.5, -0.4, 1]}\n- takeoff: {drones: [cf2]}",
            3,
            "too close",
        ),
        ("- takeoff\n- land: home", 2, "home: true"),
        (
            "- repeat:\n    times: 2\n    steps:\n    - takeoff",
            4,
            "in the second round, the drones are already",
        ),
        ("- takeoff\n- repeat:\n  - hold: 1\n  - goto: {cf1: [9, 0, 1]}", 4, "outside the arena"),
        ("- takeoff\n- repeat:\n    steps:\n    - hold: 1\n    - goto: {cf1: [0, 1]}", 5, "too few"),
        ("- takeoff\n- repeat: [{hold: 1}]\n- hold: 1", 3, "never ends"),
        ("- takeoff\n- repeat: 3", 2, "repeat: {times: 3"),
        ("- takeoff\n- repeat: {times: 0, steps: [{hold: 1}]}", 2, "too small"),
        ("- takeoff\n- keep_offset: {body: wnd, offsets: {cf1: [0, 0, 1]}}", 2, 'Did you mean "wand"'),
        ("- takeoff\n- keep_offset: {body: wand, offsets: {cf1: [0, 0, 0]}}", 2, "inside wand"),
    ],
)
def test_a_wrong_step_is_refused_with_its_line(mission, line, message):
    rest = {key: value for key, value in with_wand().items() if key != "mission"}
    with pytest.raises(ConfigError, match=f"config:{line + 1}: .*{message}"):
        parse_config(f"mission:\n{textwrap.indent(mission, '  ')}\n{yaml.safe_dump(rest)}")
