"""One list of what to do: its rows against a planted truth, and every surface against its rows."""

import re
from datetime import date
from urllib.parse import urlencode

import openpyxl
import polars as pl
import pytest

from flows import steps
from tests.support.alerting import route
from tests.support.command import wheelwatch
from tests.support.marks import long
from tests.support.page import drawn, press, today_of, words_of
from tests.support.planted import TODAY, flange, run, run_on_planted
from tests.support.readings import day, readings
from tests.support.records import MALMBANAN, add_settings, history, load_rows
from wheelwatch import DoubtfulEntry, Scenario, simulate, work_list
from wheelwatch.cli.summary import say_outcome
from wheelwatch.page.frame import VIEWS
from wheelwatch.presentation.lathe_sheet import LatheSheet
from wheelwatch.presentation.report import html_report
from wheelwatch.presentation.wheel_marks import marked_units


def marks(workspace):
    units = marked_units(workspace.snapshot(), "default", workspace.settings.alerts, most=6)
    return dict(units.select("vehicle", "mark").rows())


def test_each_wheelset_is_listed_once_by_its_worst_wheel_with_the_alert_that_told_of_it(planted):
    actions = planted.table("actions").join(planted.table("alerts").select("rule", "message", alert="id"), on="alert")
    assert actions.sort("priority").select("vehicle", "urgency", "action", "rule").rows() == [
        ("V1", "now", "turn", "limit_breach"),
        ("V3", "now", "measure again", "limit_breach"),
        *[("V4", "now", "measure", "measurement_overdue")] * 4,
        ("V2", "soon", "turn", "limit_due"),
    ]
    out, due = (actions.row(by_predicate=pl.col("vehicle") == name, named=True) for name in ("V1", "V2"))
    assert (out["side"], out["limit_mm"], out["last_reading_mm"]) == ("right", 22, pytest.approx(20.2, abs=0.5))
    for words in ("why", "message"):
        assert f"{out['last_reading_mm']:g}" in out[words]
        assert f"{due['last_reading_mm']:g}" in due[words] and f"around {due['due']}" in due[words]


def test_what_is_unmeasured_or_has_no_limit_is_not_marked_sound(planted):
    assert marks(planted) == {"V0": "sound", "V1": "out", "V2": "near", "V3": "again", "V4": "again", "V5": "partly"}


def test_a_vehicle_that_is_no_longer_seen_stays_on_the_map_until_it_is_retired(workspace):
    load_rows(workspace, [*history(1, vehicle="101"), *history(8, vehicle="102", bogie="B2")[2:7]])
    assert marks(run(workspace, date(2022, 8, 1)))["101"] == "unknown"
    workspace.retire("101")
    assert "101" not in marks(workspace)


def test_of_diameters_that_differ_the_larger_wheel_is_to_be_turned(workspace):
    add_settings(workspace, "[fleets.default.limits]\naxle_difference_mm = 2")
    load_rows(workspace, readings(lambda vehicle, wheel, days: 1200 + 5 * ((vehicle, wheel) == (2, 2)), of="diameter"))
    (action,) = run(workspace, TODAY).table("actions").to_dicts()
    assert [action[name] for name in ("vehicle", "axle", "side", "action")] == ["V2", "2", "left", "turn"]
    assert action["alert"] == workspace.table("alerts").filter(rule="limit_breach")["id"].item()
    slip = {name: action[name] for name in ("vehicle", "bogie_position", "axle", "side")} | {"diameter_before_mm": 1200}
    with pytest.raises(DoubtfulEntry, match="not matching"):
        workspace.enter(pl.DataFrame([slip | {"date": day(331), "event": "inspection"}]), "measured")


def test_the_printed_sheet_has_each_wheels_last_size_and_the_reason(planted):
    sheet = words_of(LatheSheet.of(planted, work_list(planted), None, None).as_html())
    assert planted.table("actions")["why"][0] in sheet
    for side, size in (
        planted.table("condition").filter(vehicle="V1", bogie_position=1, axle="1")["side", "last_reading_mm"].rows()
    ):
        assert f"{side} –{size:g}–" in sheet  # it has no diameter and no run-out


def test_a_sheet_that_is_filled_in_loads_and_its_line_goes(copy, tmp_path):
    wheelwatch("plan", "worklist", "--sheet", path := tmp_path / "sheet.xlsx", workspace=copy)
    assert copy.check(path).total("rows") == 0
    book = openpyxl.load_workbook(path)
    headers, *rows = book.active.rows
    filled = {
        "Date": day(331),
        "Diameter before (mm)": 900,
        "Diameter after (mm)": 890,
        "Flange thickness after (mm)": 32,
    }
    for row in rows:
        cells = {header.value: cell for header, cell in zip(headers, row, strict=True)}
        for header, value in filled.items() if cells["Vehicle"].value == "V1" else ():
            cells[header].value = value
        if (cells["Vehicle"].value, cells["Side"].value) == ("V2", "left"):
            cells["Diameter after (mm)"].value = 890  # and its date is forgotten
    book.save(path)
    loaded = copy.load(path)
    assert (loaded.refusals, loaded.total("accepted"), loaded.total("quarantined")) == ([], 2, 1)
    assert "sheet.xlsx: passed over as not filled in: row 4, 5, 6" in " ".join(loaded.files[0].notes)
    assert set(run(copy, day(331)).table("actions")["vehicle"]) == {"V2", "V3", "V4"}


def test_an_alert_is_resolved_a_vehicle_retired_and_a_file_withdrawn_with_a_reason(copy, runs):
    page = drawn(copy, "bogie")
    press(page, "Resolve")
    assert copy.table("alerts").filter(state="resolved", changed_by="status page")["vehicle"].to_list() == ["V1"]
    press(page, "Retire")
    assert page.error and copy.table("retirements").is_empty()
    page.text_input("why Retire").set_value("sold")
    press(page, "Retire")
    assert copy.table("retirements").select("vehicle", "retired_by", "note").rows() == [("V1", "status page", "sold")]
    assert "V1" not in run(copy, TODAY).table("actions")["vehicle"]

    page = drawn(copy, "quality")
    press(page, "Run now")
    page.selectbox[0].select_index(0)
    page.text_input("why Withdraw").set_value("another depot's")
    press(page, "Withdraw")
    assert set(copy.table("audit").select("action", "note").rows()) == {("withdrawn", "another depot's")}
    assert copy.table("records").is_empty() and runs == [TODAY] * 3


def test_a_visitor_who_may_not_act_is_offered_none_of_that(planted):
    assert not drawn(planted, "quality").button
    assert not {"Resolve", "Retire"} & {button.label for button in drawn(planted, "bogie").button}


def test_before_a_run_nothing_is_claimed(workspace):
    load_rows(workspace, readings(flange, vehicles=2, rounds=2))
    assert "To do: not known" in today_of(workspace)


def assert_surfaces_agree(workspace, today, capsys):
    actions, alerts = workspace.table("actions"), workspace.table("alerts")
    assert actions.select("vehicle", "bogie", "bogie_position", "axle", "wheelset").is_unique().all()
    say_outcome(workspace, steps.RunResult(today))
    printed, report, page = capsys.readouterr().out, words_of(html_report(workspace)), words_of(today_of(workspace))
    now, soon = (actions.filter(urgency=urgency).height for urgency in ("now", "soon"))
    for text in (printed, report, page, workspace.table("summaries")["message"].item()):
        counts = re.search(r"To do: (nothing|(\d+) wheelsets? now)?(, )?((\d+)( wheelsets?)? soon)?", text)
        assert (int(counts[2] or 0), int(counts[5] or 0)) == (now, soon) and (counts[1] or counts[4])
    still_open = alerts.filter(pl.col("severity") != "info", state="open").height
    assert all(f"Alerts: {still_open} open" in text for text in (printed, page))
    assert f"Open alerts ({still_open})" in report
    assert all(why in page and why in report for why in actions["why"].head(1))
    shared = ["vehicle", "bogie", "axle", "wheelset", "action", "due", "why", "side", "last_reading_mm", "alert"]
    listed = set(work_list(workspace).select(shared).rows())
    assert set(actions.filter(urgency="now").select(shared).rows()) <= listed <= set(actions.select(shared).rows())


def test_the_surfaces_agree_and_a_link_opens_the_worst_wheel(workspace, webhook, capsys):
    route(workspace, "hook", webhook.url, 'summary = "weekly"')
    assert_surfaces_agree(run_on_planted(workspace), TODAY, capsys)
    assert re.fullmatch(r"wheelwatch: out of limits, vehicle V[13], and \d more", webhook.received[0]["title"])
    address = "bogie?" + urlencode({"id": "V1/1", "wheel": "V1/1/1/r"})
    assert address in webhook.received[0]["message"] and address in today_of(workspace)


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["freight", *long("heavy-haul", "metro", "tram", "regional", "wayside")])
def test_the_surfaces_agree_and_every_view_is_drawn_on_every_kind_of_fleet(new_workspace, webhook, capsys, runs, kind):
    scenario = Scenario(kind=kind, vehicles=4, years=2, seed=3)
    records = simulate(scenario).records
    # A limit that the thinner flanges break, so that there is something to do.
    thin = records.get_column("flange_thickness_after_mm", default=records["flange_thickness_before_mm"]).median() or 30
    workspace = new_workspace(f"[fleets.default.limits]\nflange_thickness_min_mm = {thin}\n")
    route(workspace, "hook", webhook.url, 'summary = "weekly"')
    load_rows(workspace, records)
    assert run(workspace, scenario.end).table("actions").height
    assert_surfaces_agree(workspace, scenario.end, capsys)
    for view in VIEWS:
        drawn(workspace, view, wheel=workspace.snapshot().table("actions")["wheel"][0])


@pytest.mark.slow
def test_every_view_of_a_fleet_that_is_history_is_drawn(workspace):
    add_settings(workspace, '[fleets.malmbanan]\nvehicles = ["1??"]\nfeed_ended = true\nscrap_diameter_mm = 1150')
    workspace.load(MALMBANAN)
    run(workspace, TODAY)
    for view in VIEWS:
        drawn(workspace, view, fleet="malmbanan")
