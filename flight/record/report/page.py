"""The report's HTML."""

from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from importlib import resources

import numpy as np

from crazymader.flight.record.audit import Audit
from crazymader.flight.record.curves import Floats
from crazymader.flight.record.log import Log
from crazymader.flight.record.report import measures
from crazymader.flight.record.report.charts import Chart, Series, span_of
from crazymader.flight.record.text import as_html

_COLOURS = (
    *("#3b82f6", "#f97316", "#16a34a", "#e11d48", "#9333ea", "#06b6d4", "#ca8a04", "#ec4899"),
    *("#0f766e", "#a16207", "#84cc16", "#6366f1", "#fb7185", "#64748b", "#c084fc", "#34d399"),
)
_MOST_FINDINGS = 100
_MOST_EVENTS = 5000
_MOST_MOVERS = 20  # whose paths are drawn; more would hide the drones'


class Page:
    def __init__(self, log: Log, audit: Audit, title: str):
        self._log, self._audit, self._title = log, audit, title
        self._boxes, self._metres = measures.separation(log)
        self._error = 100 * measures.tracking_error(log)
        self._time = span_of([log.t, log.replans[:, 0], log.health[:, 0]]) or (0.0, 1.0)

    def html(self) -> str:
        log = self._log
        style = (
            resources.files("crazymader.flight.record.report")
            .joinpath("style.css")
            .read_text(encoding="utf-8")
        )
        about = f"{log.created}, {'virtual' if log.virtual else 'real'} time, {len(log.scene.names)} drones"
        legend = "".join(
            f'<span><i style="background:{_colour(drone)}"></i>{as_html(name)}</span>'
            for drone, name in enumerate(log.scene.names)
        )
        config = "\n".join(as_html(line) for line in log.config_text.expandtabs().splitlines())
        return f"""<!doctype html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>Flight {as_html(self._title)}</title><style>{style}</style></head><body>
<h1>Flight {as_html(self._title)}</h1><p class="faint">{as_html(about)}</p>
{self._tiles()}
{self._verdict()}
<div class="legend">{legend}</div>
<div class="charts">{self._paths()}</div>
<div class="charts">{"".join(self._charts())}</div>
{self._drones()}
{self._events()}
<section><details><summary>Config</summary><pre>{config}</pre></details></section>
</body></html>
"""

    def _tiles(self) -> str:
        log = self._log
        outcome = "log cut short" if log.summary is None else str(log.summary.get("outcome", "unknown"))
        started = sum(entry.outcome == "started" for entry in log.entries)
        tiles = (
            ("Outcome", as_html(outcome), ""),
            ("Audit", *(("passed", "good") if self._audit.ok else ("failed", "bad"))),
            ("Duration", _figure("{:.1f} s", np.max, log.t), ""),
            (
                "Closest centres",
                _figure("{:.2f} m", np.min, self._metres),
                "bad" * bool((self._boxes < 1).any()),
            ),
            ("RMS tracking error", _figure("{:.1f} cm", _rms, self._error), ""),
            ("Hand-overs", str(started), ""),
        )
        cells = (
            f'<div><span class="faint">{name}</span><b class="{style}">{value}</b></div>'
            for name, value, style in tiles
        )
        return f'<div class="tiles">{"".join(cells)}</div>'

    def _verdict(self) -> str:
        audit = self._audit
        lines = [f'<p class="{"good" if audit.ok else "bad"}">{as_html(str(audit))}</p>']
        lines += [f'<p class="bad">{as_html(finding)}</p>' for finding in audit.findings[:_MOST_FINDINGS]]
        if len(audit.findings) > _MOST_FINDINGS:
            lines.append(f'<p class="bad">And {len(audit.findings) - _MOST_FINDINGS} more.</p>')
        lines += [f"<p>{as_html(note)}</p>" for note in audit.notes]
        size = " × ".join(f"{side:g}" for side in self._log.scene.keep_out)
        method = (
            f"Trajectories that were on the board together must keep boxes of {size} m apart, given their "
            f"timing. Planes found: {audit.proofs['axis']} along an axis, {audit.proofs['glpk']} by GLPK."
        )
        return _section("Audit", method, "".join(lines))

    def _paths(self) -> str:
        caption = "As motion capture saw them. Dots are starts; dashes are moving obstacles."
        above = self._plan(0, 1, 500).svg("Paths from above")
        sides = "".join(self._plan(axis, 2, 225).svg("Paths from the side") for axis in (0, 1))
        return _section("Paths from above", caption, above) + _section("Paths from the side", caption, sides)

    def _plan(self, across: int, up: int, tallest: float) -> Chart:
        log, scene = self._log, self._log.scene
        arena = [(scene.arena_min[axis], scene.arena_max[axis]) for axis in (across, up)]
        x, y = (span_of([np.array(side)], [side[0] - 0.05]) or side for side in arena)
        chart = Chart.to_scale(x, y, f"{'xyz'[across]} (m)", f"{'xyz'[up]} (m)", tallest)
        chart.box(arena[0], arena[1], "arena", "arena")
        for name, size, position in scene.obstacles:
            if position is not None:
                sides = [
                    (position[axis] - size[axis] / 2, position[axis] + size[axis] / 2)
                    for axis in (across, up)
                ]
                chart.box(sides[0], sides[1], "obstacle", name)
        if len(scene.movers) <= _MOST_MOVERS:
            for mover, path in zip(scene.movers, log.movers.transpose(1, 0, 2), strict=True):
                chart.line(Series(mover.name, "var(--faint)", path[:, across], path[:, up]), "mover")
        for drone, path in enumerate(log.positions.transpose(1, 0, 2)):
            chart.line(self._series(drone, path[:, across], path[:, up]))
            first = path[np.isfinite(path).all(axis=1)][:1]
            chart.dots(self._series(drone, first[:, across], first[:, up]), "start")
        return chart

    def _charts(self) -> Iterable[str]:
        log, starts = self._log, measures.handovers(self._log)
        yield self._chart(
            "Closest separation",
            "The closest two drones, in keep-out boxes. Below 1, one is inside the other's box.",
            "boxes",
            [Series("closest pair", "var(--main)", log.t, self._boxes)],
            limit=1.0,
        )
        if log.scene.obstacles:
            gaps = [Series("closest obstacle", "var(--main)", log.t, measures.clearance(log))]
            yield self._chart(
                "Obstacle clearance", "From a drone's body to an obstacle.", "m", gaps, limit=0.0
            )
        errors = [self._series(drone, log.t, error) for drone, error in enumerate(self._error.T)]
        yield self._chart("Tracking error", "From the commanded position to the measured one.", "cm", errors)
        failed = int((log.replans[:, 3] == 0).sum())
        caption = f"CPU time of each replan. {failed} of {len(log.replans)} led to no new trajectory."
        yield self._chart("Replan time", caption, "ms", self._each(log.replans, 2), dots=True)
        yield self._chart("Radio delay", "One way, as measured.", "ms", self._each(log.health, 4, 1000))
        yield self._chart("Packet loss", "Recent share of packets lost.", "%", self._each(log.health, 3, 100))
        caption = "From the first write to the last acknowledgement."
        yield self._chart("Upload time", caption, "ms", self._each(starts, 2, 1000), dots=True)
        caption = "How late each trajectory began, by the station's estimate."
        yield self._chart("Start timing", caption, "ms", self._each(starts, 3, 1000), dots=True)
        yield self._chart("Battery", "Voltage under load.", "V", self._each(log.health, 2), from_zero=False)

    def _chart(
        self,
        title: str,
        caption: str,
        unit: str,
        series: Sequence[Series],
        *,
        limit: float | None = None,
        dots: bool = False,
        from_zero: bool = True,
    ) -> str:
        span = span_of([one.y for one in series], [0.0, limit or 0.0] if from_zero else [])
        if span is None:
            return _section(title, "Nothing of this kind was recorded.", "")
        chart = Chart(self._time, span, "mission time (s)", unit)
        if limit is not None:
            chart.limit(limit, "limit")
        for one in series:
            (chart.dots if dots else chart.line)(one)
        return _section(title, caption, chart.svg(title))

    def _drones(self) -> str:
        log = self._log
        outcomes = Counter((entry.drone, entry.outcome) for entry in log.entries)
        rows = []
        for drone, name in enumerate(log.scene.names):
            health = log.health[log.health[:, 1] == drone]
            rows.append(
                (
                    name,
                    _figure("{:.1f} cm", _rms, self._error[:, drone]),
                    _figure("{:.1f} cm", np.max, self._error[:, drone]),
                    _figure("{:.1f} ms", np.median, log.replans[log.replans[:, 1] == drone, 2]),
                    *(str(outcomes[drone, outcome]) for outcome in ("started", "withdrawn", "unknown")),
                    _figure("{:.2f} V", np.min, health[:, 2]),
                )
            )
        heads = (
            "drone",
            "RMS error",
            "worst error",
            "median replan",
            "started",
            "withdrawn",
            "unknown",
            "lowest battery",
        )
        return _section("Drones", "", _table(heads, rows))

    def _events(self) -> str:
        events = sorted(self._log.events, key=lambda event: event.t)
        rows = [(f"{e.t:.2f}", e.drone or "", e.kind, e.message) for e in events[:_MOST_EVENTS]]
        caption = f"The first {_MOST_EVENTS} of {len(events)}." if len(events) > _MOST_EVENTS else ""
        return _section("Events", caption, _table(("time (s)", "drone", "kind", "message"), rows))

    def _series(self, drone: int, x: Floats, y: Floats) -> Series:
        return Series(self._log.scene.names[drone], _colour(drone), x, y)

    def _each(self, table: Floats, column: int, scale: float = 1.0) -> list[Series]:
        """A series for each drone, from rows that begin with a time and a drone."""
        parts = (table[table[:, 1] == drone] for drone in range(len(self._log.scene.names)))
        return [self._series(drone, rows[:, 0], scale * rows[:, column]) for drone, rows in enumerate(parts)]


def _section(title: str, caption: str, body: str) -> str:
    return f'<section><h2>{title}</h2><p class="faint">{caption}</p>{body}</section>'


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    body = "".join("<tr>" + "".join(f"<td>{as_html(cell)}</td>" for cell in row) + "</tr>\n" for row in rows)
    return f"<table><tr>{''.join(f'<th>{head}</th>' for head in heads)}</tr>\n{body}</table>"


def _colour(drone: int) -> str:
    return _COLOURS[drone % len(_COLOURS)]


def _figure(form: str, reduce: Callable[[Floats], float], values: Floats) -> str:
    known = values[np.isfinite(values)]
    return form.format(reduce(known)) if len(known) else "–"


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))
