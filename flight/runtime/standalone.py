"""The emulated arena alone, for a station or a cflib script in another process."""

import signal
import threading
import time
from dataclasses import replace
from pathlib import Path

from crazymader.flight.config import Config
from crazymader.flight.config.schema.devices import MocapConfig
from crazymader.flight.errors import Refused
from crazymader.flight.record import prepare_directory
from crazymader.flight.record.directory import TRUTH
from crazymader.flight.runtime import specs
from crazymader.flight.runtime.kernels import announcing
from crazymader.flight.runtime.starts import find_starts
from crazymader.hardware import emulator
from crazymader.hardware.emulator.process import EmulatorError, EmulatorProcess
from crazymader.hardware.mocap.natnet.sockets import COMMAND_PORT
from crazymader.hardware.uri import UdpUri, parse_uri

_LOOPBACK = ("127.0.0.1", "localhost")


def serve_arena(config: Config, seed: int, out: Path | None, deck: bool) -> bool:
    """Prints its addresses and serves until a signal comes. False if the arena has failed before that."""
    if not config.kind.has_firmware:
        raise Refused("ideal vehicles have no firmware to connect to. Set emulator.vehicles to physical.")
    directory = prepare_directory(out) if out else None
    spec, _, dongles = specs.emulated_fleet(config)
    arena = specs.arena_spec(find_starts(config, real=False), spec, dongles, seed)
    arena = replace(arena, drones=tuple(replace(drone, positioning_deck=deck) for drone in arena.drones))
    if config.emulator.mocap.multicast is None:  # the `motioncapture` package reads nothing else
        arena = replace(arena, mocap=replace(arena.mocap, multicast=True))
    with announcing(lambda text: print(text, flush=True)) as step:
        emulator.warm_up(step)
    ending = threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: ending.set())
    try:
        server = EmulatorProcess(
            arena, directory and directory / TRUTH, _udp_ports(config), _mocap_port(config)
        )
    except EmulatorError as error:
        raise Refused(str(error)) from error
    with server:
        server.begin_mission(time.monotonic())
        lines = [f"{name}: {uri}" for name, uri in zip(config.drones, server.udp_uris, strict=True)]
        lines.append(
            "mocap: optitrack " + " ".join(f"{key}={value}" for key, value in server.mocap_options.items())
        )
        if directory:
            (directory / "station.yaml").write_text(_pointed_at(config, server).text, encoding="utf-8")
            lines.append(f"to fly here: crazymader fly {directory / 'station.yaml'}")
        if not deck:
            lines.append(
                "these drones need poses, as real ones do; for a script that sends none, pass --deck"
            )
        print(*lines, "ready; Ctrl-C ends", sep="\n", flush=True)
        while server.alive and not ending.wait(0.1):
            pass
    return ending.is_set()


def _udp_ports(config: Config) -> list[int]:
    """A drone whose address is on loopback answers there, so that one config serves `emulate` and `fly`."""
    uris = (parse_uri(drone.uri) if drone.uri else None for drone in config.drones.values())
    return [uri.port if isinstance(uri, UdpUri) and uri.host in _LOOPBACK else 0 for uri in uris]


def _mocap_port(config: Config) -> int:
    mocap = config.mocap
    if mocap is None or mocap.type != "optitrack" or mocap.hostname not in _LOOPBACK:
        return 0
    port = mocap.options.get("port_command", str(COMMAND_PORT))
    if not port.isdecimal() or int(port) > 65535:
        raise Refused(f'mocap.options.port_command is "{port}". Give a port from 1 to 65535.')
    return int(port)


def _pointed_at(config: Config, server: EmulatorProcess) -> Config:
    options = dict(server.mocap_options)
    kept = config.mocap.model_dump(include={"up", "latency", "library"}) if config.mocap else {}
    mocap = MocapConfig(type="optitrack", hostname=options.pop("hostname"), options=options, **kept)
    drones = {
        name: drone.model_copy(update={"uri": uri, "emulated": False})
        for (name, drone), uri in zip(config.drones.items(), server.udp_uris, strict=True)
    }
    return config.model_copy(update={"mocap": mocap, "drones": drones})
