"""Finds a config: a file, or one of those that come with crazymader."""

from pathlib import Path

from crazymader.flight.config import Config, load_config

SHIPPED = Path(__file__).resolve().parents[2] / "configs"


def find_config(name: str) -> Config:
    """`swarm16`, `paper/square8` and `configs/demo.yaml` work anywhere, unless there is such a file."""
    shipped = SHIPPED / (name.removeprefix("configs/").removesuffix(".yaml") + ".yaml")
    return load_config(shipped if not Path(name).is_file() and shipped.is_file() else Path(name))
