"""The first Crazyswarm's launch file, which holds the mocap system and the parameters of all drones."""

import re
from dataclasses import dataclass, field
from xml.parsers import expat

from crazymader.flight.config.errors import ConfigError, choose_from, quoted
from crazymader.flight.config.reading.document import Table, fold_key, parse_document
from crazymader.flight.crazyswarm.lab import Lab, read_params
from crazymader.flight.crazyswarm.setting import Setting

_SERVER = "crazyswarm_server"
_TRACKERS = ("motioncapture", "libobjecttracker")
_ARGUMENT = re.compile(r"\$\(arg\s+([^\s)]+)\s*\)")
# Releases before 2021 have a host for each system. {} stands for its type.
_HOSTS = ("motion_capture_host_name", "{}_host_name", "{}_server_ip")
_OPTIONS = {"interface_ip": ("motion_capture_interface_ip", "{}_local_ip"), "port": ("{}_base_port",)}


def parse_launch(text: str, source: str) -> Setting:
    """The settings of its crazyswarm_server node, with their lines."""
    reader = _NodeReader(source)
    try:
        reader.parser.Parse(text, True)
    except expat.ExpatError as error:
        message = (
            f"not valid XML: {expat.ErrorString(error.code)}. Correct it, as roslaunch would refuse it too."
        )
        raise ConfigError.at(source, error.lineno, message) from None
    if not reader.servers:
        raise ConfigError.at(
            source,
            None,
            f"it starts no {_SERVER}. Give the launch file that does, such as hover_swarm.launch.",
        )
    if len(reader.servers) > 1:
        raise ConfigError.at(
            source, reader.servers[1], f"a second {_SERVER} starts here. Keep the one you fly."
        )
    return Setting(reader.settings, source, reader.servers[0])


def read_launch(node: Setting, lab: Lab) -> None:
    lab.mocap = {"type": node.require("motion_capture_type")}
    system = fold_key(lab.mocap["type"].text()).removesuffix("_closed_source")
    for key, spellings in ({"hostname": _HOSTS} | _OPTIONS).items():
        if given := [entry for entry in (node[name.format(system)] for name in spellings) if entry.text()]:
            lab.mocap[key] = given[0]
    if "interface_ip" in lab.mocap and lab.mocap["interface_ip"].text() == "localhost":
        del lab.mocap["interface_ip"]  # Crazyswarm's placeholder
    tracker = node["object_tracking_type"]
    if fold_key(tracker.text("libobjecttracker")) not in _TRACKERS:
        raise tracker.error(f"{quoted(tracker.value)} is not known. {choose_from(tracker.value, _TRACKERS)}")
    lab.vendor_tracking = fold_key(tracker.text()) == "motioncapture"
    lab.position_only = node["send_position_only"].flag(default=False)
    lab.common_params = read_params(node["firmwareParams"])
    lab.drop_unread(node)


@dataclass
class _NodeReader:
    """Gathers the node's `rosparam` blocks and `param` tags. An argument counts with its default."""

    source: str
    servers: list[int] = field(default_factory=list)  # the line of each
    settings: Table = field(default_factory=Table)

    def __post_init__(self) -> None:
        self.parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._open, self._close
        parser.CharacterDataHandler, parser.EntityDeclHandler = self._text, self._entity
        self._arguments: dict[str, str] = {}
        self._in_server = False
        self._block: dict[int, str] | None = None  # by line, so that a comment in it shifts none
        self._block_key: str | None = None

    def _open(self, tag: str, attributes: dict[str, str]) -> None:
        line = self.parser.CurrentLineNumber
        given = {key: self._filled(value) for key, value in attributes.items()}
        if tag == "arg" and "name" in given:
            self._arguments.setdefault(given["name"], given.get("value", given.get("default", "")))
        elif tag == "node":
            self._in_server = given.get("type", "").startswith(_SERVER) and _applies(given)
            self.servers += [line] * self._in_server
        elif self._in_server and _applies(given):
            if tag == "param" and "name" in given:
                self._set(given["name"].removeprefix("~"), given.get("value"), line)
            elif tag == "rosparam":
                self._block, self._block_key = {}, given.get("param", given.get("ns"))

    def _text(self, text: str) -> None:
        if self._block is not None:
            for line, part in enumerate(text.split("\n"), self.parser.CurrentLineNumber):
                self._block[line] = self._block.get(line, "") + part

    def _close(self, tag: str) -> None:
        if tag == "node":
            self._in_server = False
        elif tag == "rosparam" and self._block is not None:
            block, self._block = self._block, None
            text = "\n".join(block.get(line, "") for line in range(1, max(block, default=0) + 1))
            tree = parse_document(self._filled(text), self.source)
            if self._block_key:
                self._set(self._block_key, tree, min(block, default=self.parser.CurrentLineNumber))
            elif isinstance(tree, Table):
                for key, value in tree.items():
                    self._set(key, value, tree.lines[key])

    def _entity(self, *declaration: object) -> None:
        message = "XML entities are not read. Write their values in place."
        raise ConfigError.at(self.source, self.parser.CurrentLineNumber, message)

    def _set(self, key: str, value: object, line: int) -> None:
        self.settings[key], self.settings.lines[key] = value, line

    def _filled(self, text: str) -> str:
        return _ARGUMENT.sub(lambda match: self._arguments.get(match[1], match[0]), text)


def _applies(attributes: dict[str, str]) -> bool:
    condition, exception = (attributes.get(key, "").lower() for key in ("if", "unless"))
    return condition not in ("false", "0") and exception not in ("true", "1")
