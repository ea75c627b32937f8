"""The first Crazyswarm's allCrazyflies.yaml, crazyflies.yaml and crazyflieTypes.yaml."""

import re
from dataclasses import replace
from pathlib import Path

from crazymader.flight.config.errors import ConfigError, quoted
from crazymader.flight.crazyswarm.lab import Lab, Robot, find_type, read_battery, read_params
from crazymader.flight.crazyswarm.setting import Setting
from crazymader.hardware.uri import MAX_CHANNEL

_MAX_ID = 255


def read_fleet(fleets: list[Setting], types: Setting | None, lab: Lab) -> None:
    """`fleets` is one list of drones, or the whole fleet and the selection that flies."""
    selection = _selection(fleets, lab)
    if types is None:
        types = Setting(None, selection.source)
        lab.advice.append(
            "Battery limits and parameters are the defaults. Add crazyflieTypes.yaml for yours."
        )
    lab.marker_configurations = {markers.key: markers for markers in types["markerConfigurations"].named()}
    for drone in selection["crazyflies"].items():
        lab.robots.append(_read_drone(drone, find_type(drone, types["crazyflieTypes"]), lab))
    lab.drop_unread(selection, types)
    if not lab.mocap:
        lab.advice.append(
            "Without the launch file, unlabelled markers are assumed, as is Crazyswarm's default. "
            "Add hover_swarm.launch for your mocap system, way of tracking and parameters."
        )


def _selection(fleets: list[Setting], lab: Lab) -> Setting:
    if len(fleets) == 1:
        return fleets[0]
    # The whole fleet goes by its name, and failing that by its size.
    selection, whole = sorted(fleets, key=lambda fleet: (_named_all(fleet), len(_ids(fleet))))
    chosen, everyone = _ids(selection), _ids(whole)
    if _named_all(selection) == _named_all(whole) and not set(chosen) < set(everyone):
        raise ConfigError(
            f"{selection.source} and {whole.source} both list drones, and neither is a selection from "
            "the other. Import only the one that you fly."
        )
    why = f"drones of {Path(whole.source).name} that {Path(selection.source).name} does not select"
    lab.drop(why, (f"cf{number}" for number in everyone if number not in chosen))
    return selection


def _named_all(fleet: Setting) -> bool:
    return "allcrazyflies" in Path(fleet.source).name.casefold()


def _ids(fleet: Setting) -> list[int]:
    return [_whole_number(drone.require("id"), _MAX_ID) for drone in fleet["crazyflies"].items()]


def _read_drone(drone: Setting, kind: Setting, lab: Lab) -> Robot:
    number = _whole_number(drone.require("id"), _MAX_ID)
    channel = _whole_number(drone.require("channel"), MAX_CHANNEL)
    misspelt, spelt = kind["batteryVoltateCritical"], kind["batteryVoltageCritical"]
    robot = Robot(
        f"cf{number}",
        drone,
        drone.require("initialPosition"),
        uri=replace(drone["id"], value=f"radio://*/{channel}/2M/E7E7E7E7{number:02X}"),
        params=lab.common_params | read_params(kind["firmwareParams"], drone["firmwareParams"]),
        battery=read_battery(kind["batteryVoltageWarning"], misspelt if misspelt.present else spelt),
        marker=kind["markerConfiguration"].text("default"),
        big=kind["bigQuad"].flag(default=False),
    )
    lab.drop_unread(drone, kind)
    return robot


def _whole_number(entry: Setting, most: int) -> int:
    text = entry.text()
    if re.fullmatch(r"0+[1-7][0-7]", text):
        raise entry.error(f"Crazyswarm reads {text} as octal {int(text, 8)}. Write it without leading zeros.")
    if re.fullmatch(r"[0-9]{1,4}|0[xX][0-9a-fA-F]{1,4}", text):
        number = int(text, 16 if "x" in text.lower() else 10)
        if number <= most:
            return number
    raise entry.error(f"found {quoted(text)}. Write a whole number from 0 to {most}.")
