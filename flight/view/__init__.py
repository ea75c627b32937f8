"""What the operator sees: the terminal, the live 3D view and the replay of a log."""

from pathlib import Path

from crazymader.flight.view.live import LiveView
from crazymader.flight.view.terminal import Terminal

__all__ = ["LiveView", "Terminal", "replay"]


def replay(directory: Path | str, port: int | None = None) -> None:
    """Print an address and show the flight in `directory` there until Ctrl-C. Raises `LogError`."""
    from crazymader.flight.view import player  # viser takes a second to import

    player.run(Path(directory), port)
