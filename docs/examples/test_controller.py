"""A hardware-in-the-loop test of your own code. The same tests run in three ways:

pytest test_controller.py                              in virtual time, in seconds
pytest test_controller.py --crazymader-mode=emulated   in real time, on emulated drones
pytest test_controller.py --crazymader-mode=real       on the drones of arena.yaml
"""

import math

import pytest

from crazymader import Fault

pytestmark = pytest.mark.crazymader("arena.yaml")


def swap(swarm, first, second):
    """The code under test."""
    goals = {first: swarm.state(second).goal, second: swarm.state(first).goal}
    swarm.goto(goals, wait=False)
    return goals


def test_two_drones_swap_places_and_keep_apart(swarm):
    swarm.takeoff(1.0, drones=["cf1", "cf2"])
    goals, closest = swap(swarm, "cf1", "cf2"), math.inf
    deadline = swarm.time + 15
    while not all(swarm.state(name).arrived for name in goals):
        assert swarm.time < deadline
        closest = min(closest, math.dist(swarm.state("cf1").position, swarm.state("cf2").position))
        swarm.sleep(0.05)
    assert closest > 0.24
    assert swarm.state("cf1").position == pytest.approx(goals["cf1"], abs=0.05)


@pytest.mark.crazymader("arena.yaml", modes=["virtual", "emulated"])
def test_a_short_loss_of_the_link_does_no_harm(swarm):
    swarm.takeoff(1.0, drones=["cf1", "cf2"])
    swap(swarm, "cf1", "cf2")
    swarm.inject(Fault("link_loss", drone="cf2", at=swarm.time + 1, duration=0.2))
    swarm.wait()
    result = swarm.close()
    assert result.outcome == "complete"
    assert not result.physics.violations
