"""`start: mocap`."""

import numpy as np
import pytest

from crazymader.flight import Refused, simulate
from crazymader.flight.config import ConfigError, parse_config
from crazymader.flight.positions.resting import resting_places
from crazymader.flight.runtime.starts import find_starts
from crazymader.hardware.messages import MocapFrame

PATTERN = [[0.03, 0, 0.02], [-0.03, 0.01, 0.02], [0, 0.035, 0.02], [0.005, -0.03, 0.04]]
MARKER, PATTERNED = {"tracking": "marker"}, {"tracking": "pattern", "markers": PATTERN}


def fleet(*drones, **sections):
    named = {
        f"cf{n}": {"uri": f"radio://0/80/2M/E7E7E7E7{n:02X}", "start": "mocap"} | keys
        for n, keys in enumerate(drones, 1)
    }
    arena = {"min": [-2, -2, 0], "max": [2, 2, 2]}
    return parse_config(
        {"version": 1, "arena": arena, "drones": named, "mission": [{"takeoff": 1}, "land"]} | sections
    )


def mocked(bodies):
    poses = ";".join(f"{name}({x},{y},{z},1,0,0,0)" for name, (x, y, z) in bodies.items())
    return {"type": "mock", "options": {"rigid_bodies": poses}}


def frames(points, passing=()):
    random, nothing = np.random.default_rng(0), (np.zeros((0, 3)), np.zeros((0, 4)))
    clouds = [np.array([*points, *(passing if k < 10 else ())], dtype=float) for k in range(50)]
    return [
        MocapFrame(
            k / 100, (), *nothing, None, random.permutation(cloud + random.normal(0, 0.0005, cloud.shape))
        )
        for k, cloud in enumerate(clouds)
    ]


def test_the_word_survives_the_configs_text_and_another_is_refused():
    config = fleet({}, {"start": [1, 0, 0]})
    assert parse_config(config.text) == config
    with pytest.raises(ConfigError, match=r'cf1.start: found "vicon".*the word mocap'):
        fleet({"start": "vicon"})


def test_emulated_drones_of_every_kind_stand_clear_of_everything_and_fly():
    pillar = {"size": [0.8, 0.8, 0.4], "position": [0, 0, 1]}
    config = fleet({}, MARKER, PATTERNED, {"start": [0.72, 0, 0]}, obstacles={"lamp": pillar})
    result = simulate(config)
    assert (result.outcome, result.physics.violations) == ("complete", ())


def test_an_arena_too_small_for_them_is_refused():
    with pytest.raises(Refused, match="free places for 9 of the 12 drones"):
        find_starts(fleet(*[{}] * 12, arena={"min": [-0.7, -0.7, 0], "max": [0.7, 0.7, 2]}), real=False)


@pytest.mark.realtime
def test_real_drones_start_where_their_bodies_are():
    config = fleet({}, {"start": [0, 0, 0]}, mocap=mocked({"cf1": (1.25, -0.5, 0.03), "cf2": (0.1, 0, 0)}))
    starts = [drone.start for drone in find_starts(config, real=True).drones.values()]
    assert starts == [(1.25, -0.5, 0.03), (0, 0, 0)]


@pytest.mark.realtime
def test_an_optional_drone_that_is_not_seen_has_no_start_yet():
    config = find_starts(fleet({}, {"optional": True}, mocap=mocked({"cf1": (0, 0, 0)})), real=True)
    spare = config.drones["cf2"]
    assert not spare.has_start
    assert np.abs(spare.start).max() > 0.36


@pytest.mark.realtime
@pytest.mark.parametrize(
    ("bodies", "refusal"),
    [
        ({"cf1": (1, 0, 0), "CF2": (0, 0, 0)}, r"cf2: mocap has no body .*it streams CF2, cf1"),
        ({"cf1": (1, 0, 0), "cf2": (1.2, 0, 0)}, r"starts from mocap, drones.cf2.start: .*too close"),
    ],
)
def test_the_config_is_checked_again_with_the_measured_starts(bodies, refusal):
    with pytest.raises(Refused, match=refusal):
        find_starts(fleet({}, {}, mocap=mocked(bodies)), real=True)


def test_unlabelled_drones_are_taken_in_rising_x_and_then_y():
    config = fleet(MARKER, MARKER, MARKER, PATTERNED, MARKER | {"start": [1, 1, 0]})
    places = {"cf1": (-0.95, -1, 0.03), "cf2": (-1, 0, 0.03), "cf3": (0, -1.5, 0.03), "cf4": (0.5, 0, 0)}
    others = [(1.05, 1, 0.03), (0, 0, 1.5), (3, 0, 0)]  # on a written start, in the air, outside
    points = [*list(places.values())[:3], *np.add(PATTERN, places["cf4"]), *others]
    found = resting_places(config, list(places), frames(points, passing=[(1.5, -1, 0)]))
    assert np.array([found[name] for name in places]) == pytest.approx(
        np.array(list(places.values())), abs=0.003
    )


@pytest.mark.parametrize("points", [[(0, 0, 0)], [(0, 0, 0), (1, 0, 0), (1, 1, 0)]])
def test_a_missing_marker_or_a_steady_reflection_is_refused(points):
    with pytest.raises(Refused, match=f"such drones, 2, but mocap shows {len(points)}, at"):
        resting_places(fleet(MARKER, MARKER), ["cf1", "cf2"], frames(points))
