"""Crazyswarm2's crazyflies.yaml (file versions 1 to 3) and motion_capture.yaml."""

from crazymader.flight.config.errors import choose_from, closest, listed, quoted
from crazymader.flight.crazyswarm.lab import Lab, Robot, find_type, read_battery, read_params
from crazymader.flight.crazyswarm.setting import Setting

_FILE_VERSIONS = ("1", "2", "3")
_TRACKING = ("vendor", "librigidbodytracker")
_BACK_END_OPTIONS = ("port", "port_command", "interface_ip")


def read_fleet(root: Setting, lab: Lab) -> None:
    version = root["fileversion"]
    if version.text("1").removesuffix(".0") not in _FILE_VERSIONS:
        raise version.error(
            f"{quoted(version.value)} is not a version that is read here ({listed(_FILE_VERSIONS)}). "
            "Correct it, or upgrade crazymader."
        )
    types, common = root["robot_types"], root["all"]
    for robot in root["robots"].named():
        if _enabled(robot):
            lab.robots.append(_read_robot(robot, find_type(robot, types), common, lab))
        else:
            lab.drop("disabled robots", [robot.key])
    if not types.present:
        lab.advice.append("The file has no robot_types, so battery limits and parameters are the defaults.")
    lab.drop_unread(root, common)


def read_motion_capture(node: Setting, lab: Lab) -> None:
    settings = node["ros__parameters"]
    lab.mocap = {"type": settings.require("type")}
    lab.mocap |= {key: settings[key] for key in ("hostname", *_BACK_END_OPTIONS) if settings[key].present}
    lab.vendor_tracking = lab.vendor_mode_unused = settings["mode"].text().casefold() == "motioncapture"
    lab.marker_configurations = {
        markers.key: markers for markers in settings["marker_configurations"].named()
    }
    lab.drop_unread(settings)


def _enabled(robot: Setting) -> bool:
    # A misspelt `enabled: false` must not put a drone in the air.
    misspelt = not robot["enabled"].present and closest("enabled", robot.unread())
    return (robot.require("enabled") if misspelt else robot["enabled"]).flag(default=True)


def _read_robot(robot: Setting, kind: Setting, common: Setting, lab: Lab) -> Robot:
    position, marker = robot.require("initial_position"), _marker(robot.key, kind["motion_capture"], lab)
    if kind["connection"].text().casefold() == "none":
        lab.drop_unread(robot, kind)
        return Robot(robot.key, robot, position, marker=marker)
    battery = kind["battery"]
    drone = Robot(
        robot.key,
        robot,
        position,
        uri=robot.require("uri"),
        params=read_params(*(level["firmware_params"] for level in (common, kind, robot))),
        battery=read_battery(battery["voltage_warning"], battery["voltage_critical"]),
        marker=marker,
        big=kind["big_quad"].flag(default=False),
    )
    lab.drop_unread(robot, kind, battery)
    return drone


def _marker(name: str, capture: Setting, lab: Lab) -> str | None:
    """Version 1 has `enabled`, for tracking among unlabelled markers; later ones have `tracking`."""
    tracking = capture["tracking"]
    if not tracking.present:
        unlabelled = capture["enabled"].flag(default=False)
        if capture["enabled"].present and not unlabelled:
            why = "as onboard positioning is not supported, and each needs a rigid body of its name"
            lab.drop(f"`motion_capture.enabled: false`, {why}", [name])
    elif tracking.text().casefold() in _TRACKING:
        unlabelled = tracking.text().casefold() != "vendor"
    else:
        raise tracking.error(
            f"{quoted(tracking.value)} is not known. {choose_from(tracking.value, _TRACKING)}"
        )
    return capture["marker"].text("default") if unlabelled else None
