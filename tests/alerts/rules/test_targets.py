"""Targets, their alert, and the summary on a route."""

import pytest

from flows import steps
from kpi.definitions import KPIS
from tests.support.alerting import alert_and_send, route
from tests.support.cuts import cuts, day, target
from tests.support.records import add_settings, load_rows
from wheelwatch import SettingsError


def alerts_on(workspace, number):
    assert steps.raise_alerts(workspace.folder, day(number), {})[1] == {}
    steps.publish_snapshot(workspace.folder)
    return workspace.table("alerts").filter(rule="kpi_target")


def test_a_missed_target_is_told_with_its_figures_and_resolves_when_it_is_met(workspace, webhook):
    target(workspace)
    route(workspace, "hook", webhook.url, 'rules = ["kpi_target"]')
    # The window is days 10 to 99.
    load_rows(workspace, cuts([9], 40) + cuts([10, 50, 70], 13) + cuts([99], 21) + cuts([20, 40, 60], 9, "South"))
    alert_and_send(workspace, day(99))
    assert workspace.table("targets").select("target", "subject", "value", "count", "met").rows() == [
        ("shallow_cuts", "North", 15, 16, False),
        ("shallow_cuts", "South", 9, 12, True),
    ]
    [alert] = workspace.table("alerts").filter(rule="kpi_target").to_dicts()
    assert alert["severity"] == "warning"
    assert alert["message"].startswith(
        "Target shallow_cuts is missed. Mean cut ΔRd of lathe North is 15.0 mm, against a target of at most 12 mm, "
        "over 16 wheel turnings in the 90 days to 2024-04-09. The main contributors: vehicle N99 (21.0 mm, 4 wheel"
    )
    assert f"/alerts?id={alert['id']}" in webhook.text
    load_rows(workspace, cuts(range(100, 130, 3), 8), "later.csv")
    alert_and_send(workspace, day(130))
    assert workspace.table("alerts").filter(rule="kpi_target")["state"].to_list() == ["resolved"]
    assert "The target is met again" in webhook.received[-1]["message"]


def test_a_kpi_that_hovers_at_its_target_raises_one_alert_which_ends_after_four_good_weeks(workspace):
    target(workspace, 'kpi = "cut_mm"', "max = 12", "window_days = 10", "min_count = 4")
    depths = [12.2, 11.8] * 3 + [11.8] * 4
    load_rows(workspace, [row for at, mm in enumerate(depths) for row in cuts([10 * at], mm)])
    states = [alerts_on(workspace, number)["state"].to_list() for number in (0, 10, 20, 30, 40, 50, 77, 78)]
    assert states == [["open"]] * 7 + [["resolved"]]


def test_a_feed_that_stops_is_no_target_met_and_a_target_taken_away_ends_its_alert(workspace):
    before = workspace.folder.settings_file.read_text()
    target(workspace)
    load_rows(workspace, cuts([0, 1, 2], 15))
    assert [alerts_on(workspace, number)["state"].item() for number in (2, 90, 400)] == ["open"] * 3
    workspace.folder.settings_file.write_text(before)
    assert alerts_on(workspace, 400)["state"].item() == "resolved"


def test_a_target_that_cannot_be_judged_says_why_and_raises_nothing(workspace):
    target(workspace, name="few")
    target(workspace, 'kpi = "cut_mm"', 'by = "lathe"', 'subjects = ["north"]', "max = 12", name="misspelt")
    target(workspace, 'kpi = "cut_mm"', 'by = "operator"', "max = 12", name="nobody")
    target(workspace, 'kpi = "km_between_turnings"', "min = 50000", name="odometer")
    load_rows(workspace, cuts([0, 1], 30))
    assert alerts_on(workspace, 5).is_empty()
    targets = workspace.table("targets")
    assert targets["met"].to_list() == [None] * 4
    reasons = ["8 wheel turnings in 90 days, and it takes 10", "It has North", "not name the operator", "odometer"]
    assert [words for words, note in zip(reasons, targets["note"], strict=True) if words not in note] == []


def test_a_load_alone_judges_a_lower_bound_in_the_fleet_that_is_named(workspace):
    add_settings(workspace, '[fleets.south]\nvehicles = ["S*"]')
    target(workspace, 'kpi = "cut_mm"', "min = 10", 'fleets = ["south"]')
    load_rows(workspace, cuts([0, 1, 2], 9) + cuts([0, 1, 2], 8, "South"))
    workspace.withdraw("depot.csv")
    assert workspace.table("targets").is_empty()
    load_rows(workspace, cuts([0, 1, 3], 9) + cuts([0, 1, 3], 8, "South"), "other.csv", as_of=day(3))
    assert workspace.table("targets").select("subject", "value", "met").rows() == [("south", 8, False)]


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        (['kpi = "cut"', "max = 1"], ", ".join(KPIS)),
        (['kpi = "cut_mm"'], "set max or min, in mm"),
        (['kpi = "cut_mm"', "max = 1", "min = 2"], "must not be above"),
        (['kpi = "cut_mm"', "max = 1", 'by = "shed"'], "lathe"),
        (['kpi = "cut_mm"', "max = 1", 'fleets = ["trams"]'], "not a fleet"),
    ],
)
def test_a_wrong_target_is_refused_with_what_would_be_right(workspace, lines, words):
    target(workspace, *lines)
    with pytest.raises(SettingsError, match=rf"targets\.shallow_cuts.*{words}"):
        workspace.load()
