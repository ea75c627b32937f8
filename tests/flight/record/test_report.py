from html.parser import HTMLParser

import numpy as np
import pytest

from crazymader.flight.record import Recorder, write_report
from crazymader.flight.record.log import read_log
from crazymader.flight.record.report import measures
from crazymader.flight.record.report.charts import Chart, Series
from tests.flight.record.flights import NASTY, record_crossing, scene


class Parsed(HTMLParser):
    def __init__(self, page):
        super().__init__()
        self.tags, self.attributes, self.text = set(), [], ""
        self.feed(page)

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.attributes += attributes

    def handle_data(self, data):
        self.text += data + "\n"


def test_the_report_is_whole_self_contained_and_keeps_names_as_text(tmp_path):
    report = write_report(record_crossing(tmp_path, names=(NASTY, "cf2")))
    page = Parsed(report.path.read_text(encoding="utf-8"))
    assert report.audit.ok and "Audit passed" in page.text
    charts = {value for name, value in page.attributes if name == "aria-label"}
    assert charts >= {
        "Paths from above",
        "Closest separation",
        "Tracking error",
        "Replan time",
        "Radio delay",
        "Battery",
    }
    assert f"{NASTY} sets off" in page.text and "# <b>note</b>" in page.text
    assert not page.tags & {"img", "script", "link"}
    assert not {name for name, _ in page.attributes} & {"src", "href", "onerror"}
    assert not any("nan" in value for name, value in page.attributes if name == "d")


def test_a_failed_audit_is_on_the_page(tmp_path):
    report = write_report(record_crossing(tmp_path, names=(NASTY, "cf2"), second_starts=0.0))
    page = Parsed(report.path.read_text(encoding="utf-8"))
    assert not report.audit.ok and report.audit.findings[0] in page.text and "img" not in page.tags


def test_a_flight_that_was_refused_still_has_a_report(tmp_path):
    recorder = Recorder(tmp_path, "", scene())
    recorder.event(-1.0, "cf1", "preflight", "battery low")
    recorder.close({"outcome": "refused"})
    text = Parsed(write_report(tmp_path).path.read_text(encoding="utf-8")).text
    assert "battery low" in text and "No trajectory was posted" in text


def test_measures(tmp_path):
    log = read_log(record_crossing(tmp_path))
    boxes, metres = measures.separation(log)
    assert np.nanmin(boxes) == pytest.approx(0.75 / 0.24, abs=0.01) and np.isnan(boxes[12])
    assert np.nanmin(metres) == pytest.approx(0.75 * 2**0.5, abs=0.01)
    assert np.nanmax(measures.tracking_error(log)) == pytest.approx(0.01)
    assert measures.clearance(log)[0] == pytest.approx(2 - 0.32)  # cf2 to the wand, along x
    assert measures.handovers(log)[0, 2:] == pytest.approx((0.01, 0.003))


def test_a_long_series_is_thinned_without_losing_a_peak():
    y = np.zeros(100_000)
    y[54_321] = 1
    chart = Chart((0, 1), (0, 1), "t")
    chart.line(Series("a", "red", np.linspace(0, 1, len(y)), y))
    steps = [value for name, value in Parsed(chart.svg("a")).attributes if name == "d"][-1]
    assert steps.count("L") < 700 and " 10.0" in steps
