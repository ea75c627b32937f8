"""What `import` and `init` write must fly in emulation as it stands."""

import pytest

from crazymader import flight
from crazymader.flight.config import ConfigError, parse_config, starter_text
from crazymader.flight.crazyswarm import import_files
from tests.flight.config.samples import LAB_FILES, needs_lab_files

# Each of its channel, its controller and its trust in mocap would spoil a flight if taken as it is.
AWKWARD = """\
robots:
  a: {enabled: true, uri: "radio://*/120/2M/E7E7E7E701", initial_position: [0, 0, 0.04]}
  b: {enabled: true, uri: "radio://*/80/2M/E7E7E7E702", initial_position: [0.5, 0, 0]}
all:
  firmware_params:
    stabilizer: {controller: 1}
    locSrv: {extPosStdDev: 0.5}
    fork: {ownSetting: 1}
"""


def assert_flies(text):
    config = parse_config(text)
    result = flight.simulate(config)
    assert result.outcome == "complete", result.reason
    heights = result.truth.positions[:, : len(config.drones), 2]
    assert heights.max(axis=0).min() > 0.9
    assert heights[-1].max() < 0.1


def test_the_starter_flies():
    assert_flies(starter_text())


def test_an_awkward_fleet_flies(tmp_path):
    (tmp_path / "crazyflies.yaml").write_text(AWKWARD)
    assert_flies(import_files([tmp_path / "crazyflies.yaml"])[0])


@needs_lab_files
@pytest.mark.parametrize(
    "files",
    ["cs2_v1_23_drones", "cs2_v1_tracked_objects", "cs2_v3_vendor", "cs1_crazyflies cs1_crazyflieTypes"],
)
def test_the_labs_fleets_fly(files):
    assert_flies(import_files(LAB_FILES / f"{name}.yaml" for name in files.split())[0])


LABS = LAB_FILES.parent / "labs"
UNLABELLED = {3: "marker", 8: "marker", 11: "marker", 13: "marker", 18: "marker", 19: "pattern"}
REFUSED = {
    7: "without motion capture",
    15: '"aruco" is not supported',
    21: "merge conflict",
    22: "without motion",
}


@needs_lab_files
@pytest.mark.parametrize("number", range(1, 23))
def test_a_public_lab_keeps_its_tracking_and_flies_or_is_told_why_not(number):
    files = [path for path in sorted((LABS / f"lab{number:02}").iterdir()) if path.is_file()]
    if number in REFUSED:
        with pytest.raises(ConfigError, match=REFUSED[number]):
            import_files(files)
        return
    text, _ = import_files(files)
    assert {drone.tracking for drone in parse_config(text).drones.values()} == {
        UNLABELLED.get(number, "body")
    }
    assert_flies(text)
