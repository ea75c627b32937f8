"""What was written or stored with a release keeps working. Each folder here holds one release's files."""

import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from crazymader import simulate
from crazymader.flight.cli import main
from crazymader.flight.config import parse_config
from crazymader.flight.record.log import read_log

each_release = pytest.mark.parametrize(
    "release", sorted(Path(__file__).parent.glob("[0-9]*")), ids=lambda folder: folder.name
)


@each_release
def test_its_program_runs(release, tmp_path):
    command = [sys.executable, release / "program.py", release / "flight.yaml", tmp_path / "log"]
    done = subprocess.run(command, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stderr


@each_release
def test_its_log_opens_whole_and_passes_the_audit(release, tmp_path):
    folder = shutil.copytree(release / "log", tmp_path / "log")
    stored = json.loads((folder / "summary.json").read_text())
    assert [event.kind for event in read_log(folder / "flight.mcap").events] == [
        event["kind"] for event in stored["events"]
    ]
    assert main(["report", str(folder)]) == 0


@each_release
def test_the_config_in_its_log_flies_again(release):
    result = simulate(parse_config(read_log(release / "log" / "flight.mcap").config_text))
    assert result.outcome == "complete" and not result.physics.violations


@pytest.mark.parametrize("order", ["crazymader, flight", "flight, crazymader"])
def test_the_short_names_give_the_same_modules(order):
    code = f"""
import {order}
import flight.config, hardware.uri, planner.navigation
assert crazymader.__all__ == flight.__all__
assert all(getattr(crazymader, name) is getattr(flight, name) for name in flight.__all__)
assert flight.config is crazymader.flight.config and hardware.uri is crazymader.hardware.uri
assert planner.navigation.Navigator is crazymader.planner.navigation.Navigator
"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_users_own_flight_planner_and_hardware_stay_theirs(tmp_path):
    (tmp_path / "planner.py").write_text("GOAL = [-1, 0, 1]")
    (tmp_path / "hardware.py").write_text(f"CONFIG = {str(Path(__file__).parent / '0.1/flight.yaml')!r}")
    (tmp_path / "flight.py").write_text("""
import planner
from crazymader import Swarm
import hardware

with Swarm(hardware.CONFIG, "virtual", out="log") as swarm:
    swarm.takeoff()
    swarm.goto({"cf1": planner.GOAL})
print(swarm.result.outcome)
""")
    assert subprocess.check_output([sys.executable, "flight.py"], cwd=tmp_path, text=True) == "complete\n"
