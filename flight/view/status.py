"""Each drone's row of figures, the same in the terminal and in the browser."""

import math

from crazymader.flight.record.text import as_html, printable
from crazymader.flight.snapshot import DroneView, Phase, Snapshot
from crazymader.flight.view.shapes import SPEED_COLOURS

COLUMNS = ("drone", "state", "battery", "loss", "delay", "error")

STYLE = """<style>
.cm {font-size: 12.5px; padding: 2px 10px 8px; font-variant-numeric: tabular-nums}
.cm h4 {margin: 4px 0; font-size: 15px; display: flex; justify-content: space-between; gap: 1em}
.cm h4 span {white-space: nowrap; font-weight: 400}
.cm table {width: 100%; border-collapse: collapse}
.cm th {font-weight: 400; opacity: .6}
.cm th, .cm td {text-align: right; padding: 2px 3px; white-space: nowrap}
.cm tr > :nth-child(-n+2) {text-align: left; white-space: normal; overflow-wrap: anywhere; min-width: 4.5em}
.cm tr + tr {border-top: 1px solid #ffffff14}
.cm .bad {color: #ff7b72}
.cm .scale {display: flex; gap: 8px; align-items: center; margin-top: 10px; opacity: .85}
.cm .scale i {flex: 1; height: 6px; border-radius: 3px}
.cm p {margin: 3px 0; overflow-wrap: anywhere}
button:has([class*="hand-stop"]) {height: 76px !important; font-size: 30px; letter-spacing: .08em}
</style>"""


def is_troubled(drone: DroneView) -> bool:
    return bool(drone.trouble) or drone.phase is Phase.CUT


def cells(drone: DroneView, state: str | None = None) -> tuple[str, ...]:
    """One for each of `COLUMNS`."""
    if state is None:
        state = f"{drone.phase.label}: {drone.trouble}" if drone.trouble else drone.phase.label
    return (
        printable(drone.name),
        printable(state),
        _figure("{:.2f} V", drone.voltage),
        _figure("{:.0%}", drone.loss),
        _figure("{:.0f} ms", 1000 * drone.delay),
        _figure("{:.1f} cm", 100 * drone.tracking_error),
    )


def headline_html(headline: str, t: float) -> str:
    return f'<div class="cm"><h4>{as_html(headline)}<span>{t:.1f} s</span></h4></div>'


def table_html(snapshot: Snapshot, top_speed: float, states: list[str] | None = None) -> str:
    rows = ["<tr>" + "".join(f"<th>{column}</th>" for column in COLUMNS) + "</tr>"]
    for number, drone in enumerate(snapshot.drones):
        row = "".join(
            f"<td>{as_html(cell)}</td>" for cell in cells(drone, states[number] if states else None)
        )
        rows.append(f'<tr class="{"bad" if is_troubled(drone) else ""}">{row}</tr>')
    ramp = ",".join(f"rgb{colour}" for colour in SPEED_COLOURS)
    bar = f'<i style="background:linear-gradient(90deg,{ramp})"></i>'
    scale = f'<div class="scale">speed 0{bar}{top_speed:g} m/s</div>'
    return f'<div class="cm"><table>{"".join(rows)}</table>{scale}</div>'


def _figure(form: str, value: float) -> str:
    return form.format(value) if math.isfinite(value) else "-"
