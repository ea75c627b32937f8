"""`crazymader listen`."""

import contextlib
import json
import math
import sys
import time
from argparse import Namespace

from rich.console import Console
from rich.live import Live
from rich.text import Text

from crazymader.flight.cli.shipped import find_config
from crazymader.flight.cli.status import DONE, REFUSED
from crazymader.flight.config import Config, ConfigError
from crazymader.flight.config.load import load_mocap
from crazymader.flight.config.schema.devices import MocapConfig
from crazymader.flight.config.schema.safety import Safety
from crazymader.flight.errors import Refused
from crazymader.flight.listen.problems import fleet_problems, stream_problems
from crazymader.flight.listen.report import StreamReport
from crazymader.flight.listen.survey import Survey
from crazymader.flight.positions.bodies import in_config_frame
from crazymader.hardware.mocap import MocapReader

_SECONDS = 3.0  # where nobody is there to press Ctrl-C
_PERIOD = 0.2  # s
_OTHER_LINES = 12  # of the screen, besides the three lists


class _Listener:
    def __init__(self, path: str) -> None:
        """A new lab has no drones in its config yet, so a sound `mocap` section is enough."""
        self._config: Config | None = None
        self._unread: list[str] = []
        mocap: MocapConfig | None
        try:
            self._config = find_config(path)
            mocap = self._config.mocap
        except ConfigError as error:
            mocap, has_drones = load_mocap(path)
            if mocap is None:
                raise
            if has_drones:
                self._unread = [f"The config cannot fly yet. {error.problems[0]}"]
        if mocap is None:
            raise Refused(
                f"{path} has no mocap section. Add `mocap: {{type: optitrack, hostname: 192.0.2.10}}`."
            )
        self._mocap, self.safety = mocap, self._config.safety if self._config else Safety()
        self._survey = Survey(self.safety.pose_gap, self.safety.pose_flip)
        self.reader = MocapReader(mocap.type, mocap.settings)

    def listen(self, seconds: float) -> None:
        time.sleep(seconds)
        for frame in self.reader.poll():
            self._survey.add(in_config_frame(frame, self._mocap))

    def report(self) -> StreamReport:
        self.listen(0.0)
        seen, status, trouble = (
            self._survey.summary(time.monotonic()),
            self.reader.status,
            self.reader.trouble,
        )
        if trouble or not seen.frames:
            return StreamReport(seen, status, [trouble or "No frame has come yet. Wait for one."])
        problems = [*stream_problems(self._mocap, self.safety, seen, status), *self._unread]
        if self._config:
            problems += fleet_problems(self._config, self._mocap, seen)
        return StreamReport(seen, status, problems)


def run_listen(options: Namespace) -> int:
    """The seconds count from the first frame."""
    listener, console = _Listener(options.config), Console()
    shown = sys.stdout.isatty() and not options.json
    seconds = options.seconds or (math.inf if shown else _SECONDS)
    with contextlib.closing(listener.reader):
        with contextlib.suppress(KeyboardInterrupt), contextlib.ExitStack() as stack:
            live = (
                stack.enter_context(Live(console=console, auto_refresh=False, transient=True))
                if shown
                else None
            )
            if seconds < math.inf and listener.reader.await_stream(listener.safety.mocap_timeout):
                seconds = 0.0
            until = time.monotonic() + seconds
            while (left := until - time.monotonic()) > 0:
                listener.listen(min(left, _PERIOD))
                if live:
                    lines = listener.report().lines(max(3, (console.height - _OTHER_LINES) // 3))
                    live.update(Text("\n".join((*lines, "Ctrl-C ends"))), refresh=True)
        report = listener.report()
    print(json.dumps(report.as_json()) if options.json else "\n".join(report.lines()))
    if not report.seen.frames and options.json:
        print(*report.lines(), sep="\n", file=sys.stderr)
    return DONE if report.seen.frames else REFUSED
