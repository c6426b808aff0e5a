"""With `units = "imperial"`, whatever people read is in inches and miles, and nothing else changes."""

import json
import re
import shutil

import openpyxl
import polars as pl
import pyarrow as pa
import pytest

from flows import steps
from kpi.units import METRIC, Units
from tests.support.alerting import alert_and_send, route
from tests.support.command import wheelwatch
from tests.support.fitting import SCENARIO
from tests.support.page import drawn, words_in
from tests.support.readings import day, readings, run_on
from tests.support.records import add_settings
from wheelwatch import Workspace, work_list
from wheelwatch.cli.summary import say_outcome
from wheelwatch.page.frame import VIEWS
from wheelwatch.page.server import ACCESS_VARIABLE
from wheelwatch.presentation.lathe_sheet import LatheSheet
from wheelwatch.presentation.report import html_report
from wheelwatch.presentation.shown import shown_table

INCHES = '[display]\nunits = "imperial"'
TARGETS = """
[targets.cuts]
kpi = "cut_mm"
max = 2.54
[targets.wear]
kpi = "total_rate_mm_per_1000km"
by = "vehicle"
window_days = 700
max = 0.01
"""


def still_metric(text):
    """Its style sheet apart. A setting's name, such as scrap_diameter_mm, is no unit."""
    return re.findall(r".{0,50}\b(?:mm|km)\b.{0,20}", re.sub(r"(?s)<style>.*?</style>", "", text))


def bare_figures(text):
    """A size that lacks its unit is not converted."""
    return re.findall(
        r"(?:limit|limit of|last read|against|give) [-+]?[\d.,]*\d(?![\d.,]*(?: in\b| inches| miles|%|\d))", text
    )


@pytest.mark.slow
def test_no_surface_says_mm_or_km(fitted, tmp_path, webhook, monkeypatch, capsys):
    workspace = Workspace(shutil.copytree(fitted.folder.root, tmp_path / "copy"))
    add_settings(workspace, f"{INCHES}\n{TARGETS}\n[fleets.default.limits]\nflange_thickness_min_mm = 29")
    route(workspace, "hook", webhook.url, 'summary = "weekly"')
    alert_and_send(workspace, SCENARIO.end)
    steps.publish_snapshot(workspace.folder, steps.RunResult(SCENARIO.end), was_given_day=True)
    say_outcome(workspace, steps.RunResult(SCENARIO.end, raised=workspace.table("alerts")["id"].to_list()))
    monkeypatch.setenv(ACCESS_VARIABLE, "anyone")
    commands = ["alerts list --state all", "plan worklist", "plan waste", "plan interval --limit 7"]
    surfaces = {
        "run": capsys.readouterr().out,
        "messages": webhook.text,
        "report": html_report(workspace),
        "sheet": LatheSheet.of(workspace, work_list(workspace), None, None).as_html(),
        **{line: wheelwatch(*line.split(), workspace=workspace).stdout for line in commands},
        **{view: words_in(drawn(workspace, view)) for view in VIEWS},
    }
    left = {name: found[:5] for name, text in surfaces.items() if (found := still_metric(text) + bare_figures(text))}
    assert left == {}
    assert all(re.search(r"\d in\b", surfaces[name]) for name in ("run", "messages", "report", "today", "fleet"))
    assert "at most 0.1 in" in surfaces["messages"] and "at most 0.1 in" in surfaces["fleet"]
    assert still_metric(workspace.table("alerts")["message"].str.join().item())


@pytest.fixture(scope="module")
def thin_flange(tmp_path_factory):
    """One axle's flanges end at 22.22 mm: 0.0002 in under the limit of 7/8."""
    workspace = Workspace(tmp_path_factory.mktemp("thin"))
    workspace.folder.settings_file.write_text('[fleets.default.limits]\nregime = "us-freight"\n')
    rows = readings(lambda v, wheel, days: 22.22 + (330 - days) / 100 if v == 1 and wheel < 2 else 30, 3, noise=0)
    return run_on(workspace, rows)


@pytest.fixture
def in_inches(thin_flange, tmp_path):
    workspace = Workspace(shutil.copytree(thin_flange.folder.root, tmp_path / "copy"))
    add_settings(workspace, INCHES)
    return workspace


def test_changing_the_units_changes_no_alert_and_sends_nothing(thin_flange, tmp_path, webhook):
    workspace = Workspace(shutil.copytree(thin_flange.folder.root, tmp_path / "copy"))
    route(workspace, "hook", webhook.url)
    alert_and_send(workspace, day(330))
    before, sent = [workspace.table(name) for name in ("alerts", "alert_history", "actions")], len(webhook.received)
    add_settings(workspace, INCHES)
    assert alert_and_send(workspace, day(330)) == ([], {})
    assert all(map(pl.DataFrame.equals, before, map(workspace.table, ("alerts", "alert_history", "actions"))))
    assert len(webhook.received) == sent == 1


def test_a_chart_and_its_limit_are_drawn_in_inches_and_a_size_stays_beyond_its_limit(in_inches):
    page = drawn(in_inches, "bogie")
    assert "0.8748 in, limit 0.875 in" in words_in(page)
    chart = page.get("vega_lite_chart")[0].proto
    charted = [
        size for one in chart.datasets for size in pa.ipc.open_stream(one.data.data).read_all()["mm"].to_pylist()
    ]
    domain = json.loads(chart.spec)["layer"][0]["encoding"]["y"]["scale"]["domain"]
    assert [min(charted), max(charted)] == pytest.approx(domain, abs=0.002)
    assert domain == pytest.approx([22.22 / 25.4, 25.52 / 25.4])


@pytest.mark.parametrize("units", [METRIC, Units(is_imperial=True)])
def test_in_a_table_too_a_size_stays_on_its_side_of_the_limit(units):
    rows = shown_table(pl.DataFrame({"estimate_mm": [21.998, 22, 22.002], "limit_mm": 22.0}), units)
    assert (rows["estimate_mm"] - rows["limit_mm"]).sign().to_list() == [-1, 0, 1]


def test_a_sheet_that_is_filled_in_in_inches_loads_as_millimetres(in_inches, tmp_path):
    wheelwatch("plan", "worklist", "--sheet", path := tmp_path / "sheet.xlsx", workspace=in_inches)
    book = openpyxl.load_workbook(path)
    assert not still_metric("\n".join(str(cell) for row in book.active.values for cell in row))
    headers, *rows = book.active.rows
    for row, flange in zip(rows, [1.25, "1 1/4"], strict=True):
        cells = {header.value: cell for header, cell in zip(headers, row, strict=True)}
        assert "flange thickness 0.8748 inches" in cells["Remarks"].value
        filled = {"Date": day(331), "Odometer (miles)": 100_000, "Flange thickness after (inches)": flange}
        for header, value in (filled | {"Diameter before (inches)": 36, "Diameter after (inches)": 35.5}).items():
            cells[header].value = value
    book.save(path)
    assert in_inches.load(path).refusals == []
    turned = in_inches.table("records").filter(date=day(331))
    sizes = turned.select("odometer_km", "diameter_before_mm", "diameter_after_mm", "flange_thickness_after_mm")
    assert sizes.rows() == [pytest.approx((160_934.4, 914.4, 901.7, 31.75), rel=1e-5)] * 2
