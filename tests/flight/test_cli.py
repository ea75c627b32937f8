import json
import re
from pathlib import Path

import pytest
import yaml

from crazymader import simulate
from crazymader.flight.cli import main
from crazymader.flight.cli.shipped import SHIPPED
from crazymader.flight.config import parse_config
from tests.flights.arenas import crossing


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, tmp_path_factory, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("CRAZYMADER_RUN_DIR", str(tmp_path_factory.mktemp("run")))


def write(config):
    Path("flight.yaml").write_text(yaml.safe_dump(config))
    return "flight.yaml"


def outcome():
    return json.loads(Path("log/summary.json").read_text())["outcome"]


def test_sim_flies_the_same_flight_as_the_api():
    assert main(["sim", write(crossing()), "--seed", "7", "--out", "log"]) == 0
    simulate("flight.yaml", 7, "api")
    assert Path("log/truth.csv").read_bytes() == Path("api/truth.csv").read_bytes()


def test_a_starter_config_is_checked_flown_and_reported(capfd):
    assert main(["init"]) == 0
    assert main(["check", "flight.yaml", "--offline"]) == 0
    assert main(["sim", "flight.yaml", "--out", "log"]) == 0
    assert main(["report", "log"]) == 0
    assert re.search(
        r"dongle 0 .* packets/s.*\ncf1 .* ready\n.*mission complete", capfd.readouterr().out, re.DOTALL
    )
    assert {file.name for file in Path("log").iterdir()} == {
        "flight.mcap",
        "summary.json",
        "truth.csv",
        "report.html",
    }


def test_init_overwrites_nothing(capfd):
    Path("flight.yaml").write_text("mine")
    assert main(["init"]) == 2
    assert Path("flight.yaml").read_text() == "mine"
    assert "Name another file" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("fault", "status", "expected"),
    [
        ({"kind": "motor_failure", "drone": "cf1", "at": 3}, 1, "incomplete"),
        ({"kind": "operator_stop", "at": 3}, 1, "aborted"),
        ({"kind": "low_battery", "drone": "cf1"}, 2, "refused"),
    ],
)
def test_the_status_and_the_summary_say_how_it_went(fault, status, expected):
    assert main(["sim", write(crossing(fault)), "--out", "log"]) == status
    assert outcome() == expected


@pytest.mark.parametrize("command", ["sim", "fly", "check", "emulate"])
def test_a_wrong_config_is_refused_with_its_line(command, capfd):
    Path("flight.yaml").write_text("version: 1\narena: {min: [0, 0, 0], max: [1, 1, .nan]}\ndrone: {}\n")
    assert main([command, "flight.yaml"]) == 2
    error = capfd.readouterr().err
    assert "flight.yaml:2" in error and "flight.yaml:3" in error
    assert not Path("flights").exists()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sim", "absent.yaml"], "absent.yaml"),
        (["report", "."], "flight.mcap"),
        (["import", "absent.yaml"], "absent.yaml"),
        (["fly", "paper/square8", "--emulate"], "crazymader sim"),
        (["fly", "flight.yaml", "--yes"], "Add a mocap section"),
        (["sim", "flight.yaml", "--out", "flight.yaml"], "Name another folder"),
    ],
)
def test_what_cannot_be_done_is_refused(arguments, message, capfd):
    write(crossing())
    assert main(arguments) == 2
    assert message in capfd.readouterr().err


@pytest.mark.parametrize("name", ["demo", "swarm16", "configs/swarm49.yaml"])
def test_a_shipped_config_is_found_by_name_and_fits_its_dongles(name, capfd):
    assert main(["check", name, "--offline"]) == 0
    assert capfd.readouterr().out.count("dongle ") == (4 if "49" in name else 1)


def test_the_tutorial_has_a_valid_config_and_a_working_bench_test():
    page = (SHIPPED.parent / "docs" / "tutorial.md").read_text()
    config, bench = (yaml.safe_load(block) for block in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL))
    assert parse_config(config).radio.driver == "cflib"
    faults = [{"kind": "stays_on_floor", "drone": "cf1"}, {"kind": "operator_stop", "at": 4}]
    assert main(["sim", write(config | bench | {"emulator": {"faults": faults}}), "--out", "log"]) == 1
    running = [
        float(row.split(",")[0])
        for row in Path("log/truth.csv").read_text().splitlines()
        if row.endswith(",1")
    ]
    assert running[-1] == pytest.approx(4, abs=0.1)
