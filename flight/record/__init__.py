"""The record of a flight: writing it, reading it back, auditing it and reporting on it."""

from pathlib import Path
from typing import TYPE_CHECKING

from crazymader.flight.record.directory import LogError, prepare_directory
from crazymader.flight.record.recorder import Recorder
from crazymader.flight.record.scene import Scene

if TYPE_CHECKING:
    from crazymader.flight.record.report import Report

__all__ = ["LogError", "Recorder", "Scene", "prepare_directory", "write_report"]


def write_report(directory: Path | str) -> "Report":
    """Audit the flight in `directory` and write report.html there. Raises `LogError`."""
    from crazymader.flight.record import report  # GLPK and the MCAP reader are not needed to fly

    return report.write(Path(directory))
