import pytest

from tools.campaign.__main__ import catch, main
from tools.campaign.mutants import MUTANTS
from tools.campaign.scenarios import scenario
from tools.campaign.trial import fly


@pytest.mark.parametrize("seed", range(10))
def test_a_short_campaign_passes(seed):
    assert fly(scenario(seed)).failures == []


@pytest.mark.parametrize("mutant", MUTANTS)
def test_the_campaign_catches_a_broken_safeguard(mutant):
    assert catch(mutant)


def test_a_flight_can_be_replayed_with_its_log(tmp_path, capsys):
    assert main(["--replay", "21", "--out", str(tmp_path)]) == 0
    assert "passed" in capsys.readouterr().out
    assert (tmp_path / "truth.csv").exists()


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(219, id="a marker is found again after an outage"),
        pytest.param(10321, id="a misread pattern is no yaw drift"),
        pytest.param(32014, id="a late start loses no drone"),
        pytest.param(33270, id="a landing does not circle over a hovering drone"),
        pytest.param(34183, id="a slow link does not give its start up"),
        pytest.param(51964, id="a drone that bounces on a slow link is not dropped"),
        pytest.param(60044, id="a marker that pauses in a swing is not given up"),
        pytest.param(70931, id="a glint beside a marker that lifts does not take its place"),
        pytest.param(71181, id="a glint that is older than the marker is not taken for the drone"),
        pytest.param(50788, id="a drone climbs out from between a wreck and the fence"),
        pytest.param(90154, id="a landing on a slow link does not slide into a wreck"),
        pytest.param(93664, id="a hurried landing turns away from a drone that has gone down"),
        pytest.param(112549, id="a drone that lifts on three motors is cut before it reaches a neighbour"),
        pytest.param(113045, id="a drone that is cut does not take its neighbour's pattern"),
        pytest.param(124304, id="doubt about the time of a start is no tracking error"),
        pytest.param(130287, id="a drone finds its way out from between a wreck and a partition"),
        pytest.param(140353, id="a marker that has merged with a standing glint is found again"),
        pytest.param(152204, id="a drone that hits the floor does not fly off blind"),
        pytest.param(163068, id="a marker that returns in a still hover gets time to move"),
        pytest.param(171928, id="a table at the edge of a wreck's zone does not raise all of it"),
        pytest.param(173616, id="a marker that has not left the floor need not move to be found again"),
        pytest.param(171643, id="a take-off does not take turns with a neighbour at their goals"),
        pytest.param(173910, id="a glint that merges with a marker at lift-off does not keep its track"),
        pytest.param(180424, id="a delay that several links show is taken to hold all up"),
        pytest.param(201684, id="a link on a crowded dongle does not miss a delay for seconds"),
        pytest.param(203884, id="a heavy drone's mass is not corrected just after a step in delay"),
        pytest.param(210769, id="a wreck does not take the marker of a neighbour that lands"),
        pytest.param(221826, id="a marker that lifts out of a glint takes its track back at once"),
        pytest.param(230874, id="a sudden delay is answered while its pause lasts"),
        pytest.param(243158, id="a drone that turns over unseen is cut on its own tilt"),
        pytest.param(253087, id="one false pose before lift-off is not taken for darting"),
        pytest.param(253407, id="a pose that jumps near a hidden drone is not taken for it"),
        pytest.param(272604, id="a long dash on a slow link gets time for its upload"),
        pytest.param(283554, id="a drone on a slow link does not aim at the floor under a shelf"),
        pytest.param(290754, id="a drone that swings does not land against a table"),
    ],
)
def test_a_hard_flight_passes(seed):
    assert fly(scenario(seed)).failures == []
