"""What the readers find in a lab's files. Values stay `Setting`s, so that a refusal can name their lines."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from crazymader.flight.config.errors import choose_from, quoted
from crazymader.flight.config.reading.document import fold_key
from crazymader.flight.crazyswarm.setting import Setting


@dataclass(frozen=True)
class Robot:
    name: str
    entry: Setting
    position: Setting
    uri: Setting | None = None  # None: tracked, but not a drone
    params: dict[str, Setting] = field(default_factory=dict)
    battery: dict[str, Setting] = field(default_factory=dict)  # "warning" and "critical"
    marker: str | None = None  # its marker configuration, if Crazyswarm finds it among unlabelled markers
    big: bool = False


@dataclass
class Lab:
    robots: list[Robot] = field(default_factory=list)
    mocap: dict[str, Setting] = field(default_factory=dict)  # "type", "hostname" and the back end's options
    marker_configurations: dict[str, Setting] = field(default_factory=dict)
    # These four are for all robots, from a launch file or an old motion_capture.yaml.
    vendor_tracking: bool = False
    vendor_mode_unused: bool = False  # it is Crazyswarm2's `mode` that says so
    position_only: bool = False
    common_params: dict[str, Setting] = field(default_factory=dict)
    advice: list[str] = field(default_factory=list)
    dropped: dict[str, list[str]] = field(default_factory=dict)  # why: what

    def drop(self, why: str, what: Iterable[str]) -> None:
        for name in what:
            if name not in self.dropped.setdefault(why, []):
                self.dropped[why].append(name)

    def drop_unread(self, *entries: Setting) -> None:
        self.drop("settings that have no use here", (key for entry in entries for key in entry.unread()))

    @property
    def notes(self) -> list[str]:
        # Every name is listed: this is the only record of what was left behind.
        return [*self.advice, *(f"Dropped {why}: {', '.join(what)}." for why, what in self.dropped.items())]


def read_params(*levels: Setting) -> dict[str, Setting]:
    """`group.name` for each firmware parameter. A later level overrides an earlier one."""
    params = {}
    for level in levels:
        for group in level.named():
            if "." in group.key:
                params[group.key] = group
            else:
                params |= {f"{group.key}.{param.key}": param for param in group.named()}
    return params


def read_battery(warning: Setting, critical: Setting) -> dict[str, Setting]:
    return {key: entry for key, entry in (("warning", warning), ("critical", critical)) if entry.present}


def find_type(robot: Setting, types: Setting) -> Setting:
    """The definition of the robot's type; an empty one if no types are defined."""
    known = {kind.key: kind for kind in types.named()}
    if not known:
        return Setting(None, robot.source, robot["type"].line)
    name = robot.require("type")
    if name.text() in known:
        return known[name.text()]
    matches = [kind for key, kind in known.items() if fold_key(key) == fold_key(name.text())]
    if len(matches) != 1:
        remedy = choose_from(name.text(), known)
        raise name.error(f"{types.source} defines no type {quoted(name.text())}. {remedy}")
    return matches[0]
