"""The dongles that an imported fleet needs."""

from dataclasses import replace

from crazymader.flight.config.errors import listed
from crazymader.flight.config.model import Config
from crazymader.flight.config.schema.emulator import MAX_DONGLES
from crazymader.flight.crazyswarm.lab import Lab
from crazymader.hardware.messages import DroneAddress, FleetSpec
from crazymader.hardware.radio.budget import HIGHEST_2_0_CHANNEL, Budget, budget
from crazymader.hardware.radio.dongle import DongleInfo
from crazymader.hardware.uri import RadioUri, Rate, parse_uri

_PA_VERSION = 0x9955
_SPARE_DONGLES = 3  # tried beyond the fewest, in case they give each channel a dongle of its own


def with_dongles(config: Config, lab: Lab) -> Config:
    """The config with enough emulated dongles, of a kind that reaches every drone."""
    parsed = {name: parse_uri(drone.uri) for name, drone in config.drones.items() if drone.uri}
    uris = {name: uri for name, uri in parsed.items() if isinstance(uri, RadioUri)}
    if not uris:
        return config
    needs_pa = _advise_on_reach(uris, lab)
    count, plan = _fewest_dongles(uris, needs_pa)
    if plan.refusals and any(uri.dongle is not None for uri in uris.values()):
        lab.advice.append(
            f"Every URI now has dongle *, which shares the drones out. As given: {plan.refusals[0]}"
        )
        uris = {name: replace(uri, dongle=None) for name, uri in uris.items()}
        count, plan = _fewest_dongles(uris, needs_pa)
    if count > 1:
        lab.advice.append(f"This fleet takes {count} dongles.")
    lab.advice += [*plan.refusals, *plan.warnings]
    drones = {name: config.drones[name].model_copy(update={"uri": str(uri)}) for name, uri in uris.items()}
    emulator = config.emulator.model_copy(update={"dongle": "pa" if needs_pa else "inline", "dongles": count})
    return config.model_copy(update={"drones": config.drones | drones, "emulator": emulator})


def _advise_on_reach(uris: dict[str, RadioUri], lab: Lab) -> bool:
    old = [
        name for name, uri in uris.items() if uri.channel > HIGHEST_2_0_CHANNEL or uri.rate is Rate.KBIT_250
    ]
    if old:
        lab.advice.append(
            f"Only a Crazyradio PA reaches {listed(old)}: a Crazyradio 2.0 sends nothing above channel "
            f"{HIGHEST_2_0_CHANNEL} or at 250K. PAs are emulated here, and each carries far fewer drones. "
            "Move the drones to lower channels at 2M in cfclient to use a Crazyradio 2.0."
        )
    return bool(old)


def _fewest_dongles(uris: dict[str, RadioUri], needs_pa: bool) -> tuple[int, Budget]:
    """If no number carries the fleet, the largest tried, with its refusals."""
    fleet = FleetSpec(tuple(DroneAddress(name, str(uri)) for name, uri in uris.items()))
    serials = sorted({uri.dongle for uri in uris.values() if isinstance(uri.dongle, str)})
    numbered = max((uri.dongle + 1 for uri in uris.values() if isinstance(uri.dongle, int)), default=0)
    named = numbered + len(serials)
    most = min(named + sum(uri.dongle is None for uri in uris.values()), MAX_DONGLES)
    dongles = [DongleInfo(index, _PA_VERSION) if needs_pa else DongleInfo(index) for index in range(most)]
    for index, serial in zip(range(numbered, most), serials, strict=False):
        dongles[index] = replace(dongles[index], serial=serial)
    fitting: list[tuple[int, Budget]] = []
    for count in range(min(max(named, 1), most), most + 1):
        plan = budget(fleet, dongles[:count])
        if not plan.refusals:
            fitting.append((count, plan))
            if not plan.warnings or len(fitting) > _SPARE_DONGLES:
                break
    return min(fitting, key=lambda fit: len(fit[1].warnings), default=(count, plan))
