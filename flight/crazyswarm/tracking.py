"""A lab's mocap system, and the way in which it tracks each drone."""

from typing import Any, get_args

from crazymader.flight.config.errors import closest, listed, quoted
from crazymader.flight.config.reading.document import fold_key
from crazymader.flight.config.schema.devices import NO_MOCAP, MocapType
from crazymader.flight.crazyswarm.lab import Lab, Robot
from crazymader.flight.crazyswarm.setting import Setting

_CAN_STREAM_VRPN = ("nokov", "motionanalysis", "fzmotion", "phasespace")
_SUPPORTED = [name for name in get_args(MocapType) if name != "mock"]

# Notes, in which {} stands for the drones.
_SINGLE = "Tracked by a single unlabelled marker: {}. Stand each on its start, facing +x."
_PATTERN = "Tracked as a pattern of unlabelled markers: {}. Stand each on its start, facing +x."
_UNKNOWN_PATTERN = (
    "Crazyswarm may track {} among unlabelled markers, but these files do not have the pattern, so a named "
    "body is assumed. Add motion_capture.yaml, or crazyflieTypes.yaml and the launch file."
)
_NO_MARKERS = "VRPN streams no markers, so these are tracked as named bodies, whatever their type says: {}."
_VENDOR_MODE = (
    "Tracked as named bodies, as `mode: motionCapture` says: {}. Crazyswarm2 itself ignores that key. If the "
    "mocap software has no bodies of these names, remove it and import again."
)


def mocap_section(lab: Lab) -> dict[str, Any] | None:
    """Raises ConfigError for a lab whose source of positions cannot be used."""
    if not lab.mocap:
        lab.advice.append("No mocap system is set, which only real flights need. Fill in `mocap`.")
        return None
    settings = {key: entry.text() for key, entry in lab.mocap.items()}
    kind = fold_key(settings.pop("type"))
    if kind == "optitrack_closed_source":
        kind = "optitrack"
        lab.advice.append("optitrack_closed_source became optitrack, which reads the same NatNet stream.")
    if kind in (*_CAN_STREAM_VRPN, "test"):
        lab.advice.append(
            f"There is no back end for {kind}, so `mocap` is not set. Have the system stream named bodies by "
            "VRPN, and use `type: vrpn`."
        )
        return None
    if kind not in (*get_args(MocapType), *NO_MOCAP) and not closest(kind, _SUPPORTED):
        raise lab.mocap["type"].error(
            f"the mocap system {quoted(kind)} is not supported; {listed(_SUPPORTED)} are. "
            "If it can stream VRPN, set this to vrpn."
        )
    return {"type": kind, "hostname": settings.pop("hostname", None), "options": settings}


def tracking_keys(drones: list[Robot], lab: Lab) -> dict[str, dict[str, Any]]:
    """Each drone's `tracking`, `markers` and `orientation`. Adds to the lab's notes."""
    system = fold_key(lab.mocap["type"].text()) if lab.mocap else None
    bodies_only = system in ("vrpn", *_CAN_STREAM_VRPN)
    keys: dict[str, dict[str, Any]] = {}
    notes: dict[str, list[str]] = {}
    for drone in drones:
        keys[drone.name], note = {}, None
        if drone.marker is None or lab.vendor_tracking:
            note = _VENDOR_MODE if drone.marker and lab.vendor_mode_unused else None
        elif bodies_only:
            note = _NO_MARKERS
        else:
            keys[drone.name], note = _unlabelled(drone.marker, lab.marker_configurations.get(drone.marker))
        if lab.position_only and keys[drone.name].get("tracking") != "marker":
            keys[drone.name]["orientation"] = False
        if note:
            notes.setdefault(note, []).append(drone.name)
    lab.advice += [note.format(listed(names)) for note, names in notes.items()]
    return keys


def _unlabelled(name: str, configuration: Setting | None) -> tuple[dict[str, Any], str]:
    if configuration is None:
        return ({"tracking": "marker"}, _SINGLE) if "single" in name.casefold() else ({}, _UNKNOWN_PATTERN)
    offset = configuration["offset"].point() if configuration["offset"].present else [0.0, 0.0, 0.0]
    markers = [
        [round(value + shift, 5) for value, shift in zip(point.point(), offset, strict=True)]
        for point in configuration.require("points").named()
    ]
    single = len(markers) == 1
    return {
        "tracking": "marker" if single else "pattern",
        "markers": markers,
    }, _SINGLE if single else _PATTERN
