"""The emulated dongles that an imported fleet needs."""

from flight.config.errors import listed
from flight.config.schema.config import Config
from flight.config.schema.emulator import Emulator
from flight.crazyswarm.lab import Lab
from hardware.uri import RadioUri, Rate, parse_uri

_HIGHEST_CHANNEL = 100  # of a Crazyradio 2.0


def emulated_dongles(config: Config, lab: Lab) -> Emulator:
    uris = {name: parse_uri(drone.uri) for name, drone in config.drones.items() if drone.uri}
    radios = {name: uri for name, uri in uris.items() if isinstance(uri, RadioUri)}
    old = [
        name for name, uri in radios.items() if uri.channel > _HIGHEST_CHANNEL or uri.rate is Rate.KBIT_250
    ]
    if not old:
        return config.emulator
    lab.advice.append(
        f"Only a Crazyradio PA reaches {listed(old)}: a Crazyradio 2.0 sends nothing above channel "
        f"{_HIGHEST_CHANNEL} or at 250K. PAs are emulated here, and each carries far fewer drones. "
        "Move the drones to lower channels at 2M in cfclient to use a Crazyradio 2.0."
    )
    return config.emulator.model_copy(update={"dongle": "pa"})
