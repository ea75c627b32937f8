import pytest

from tools.campaign.__main__ import main
from tools.campaign.scenarios import scenario
from tools.campaign.trial import fly


@pytest.mark.parametrize("seed", range(10_000, 10_020))
def test_a_short_campaign_passes(seed):
    assert fly(scenario(seed)).failures == []


@pytest.mark.parametrize("without", ["pending", "margins"])
def test_the_campaign_finds_collisions_without_a_safeguard(without):
    failures = (
        text for seed in range(0, 400, 10) for text in fly(scenario(seed, (14, 16)), without).failures
    )
    assert any("keep-out" in text for text in failures)


def test_a_flight_can_be_replayed_with_its_log(tmp_path, capsys):
    assert main(["--replay", "21", "--out", str(tmp_path)]) == 0
    assert "passed" in capsys.readouterr().out
    assert (tmp_path / "truth.csv").exists()
