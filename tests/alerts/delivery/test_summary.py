"""A route's weekly or monthly summary."""

from datetime import date, datetime, timedelta

from tests.support.alerting import alert_and_send, route
from tests.support.cuts import cuts, day, target
from tests.support.readings import readings
from tests.support.records import load_rows


def summaries(webhook):
    return [message for message in webhook.received if "summary" in message["title"]]


def test_a_weekly_summary_comes_once_a_week_with_the_targets_and_what_changed(workspace, webhook):
    target(workspace)
    route(workspace, "boss", webhook.url, 'summary = "weekly"', 'min_severity = "critical"')
    load_rows(workspace, cuts(range(0, 90, 9), 10, "@everyone") + cuts(range(92, 180, 9), 14, "@everyone"))
    for number in (179, 181, 182, 183):  # day 182 is a Monday
        alert_and_send(workspace, day(number))
    first, second = summaries(webhook)
    assert [first["title"], second["title"]] == [f"wheelwatch: weekly summary of {day(n)}" for n in (179, 182)]
    assert (
        "Targets: 1 missed.\n- shallow_cuts, missed: Mean cut ΔRd of lathe @\u200beveryone is 14.0" in first["message"]
    )
    assert "- Mean cut ΔRd: 14.0 mm in the 3 months to 2024-06, from 10.0 mm" in first["message"]
    assert f"Since {day(179)}: none raised, none resolved." in second["message"]
    assert len(webhook.received) == 2
    workspace.rebuild()
    alert_and_send(workspace, day(184))
    assert len(webhook.received) == 2


def test_a_monthly_summary_says_what_is_due_and_only_the_newest_outlasts_an_outage(workspace, webhook):
    route(workspace, "boss", webhook.url, 'summary = "monthly"', 'rules = ["kpi_target"]')
    load_rows(workspace, readings(lambda vehicle, wheel, days: (25.5 if vehicle == wheel == 0 else 31) - days / 100))
    webhook.status = 500
    alert_and_send(workspace, date(2024, 11, 26))
    alert_and_send(workspace, date(2024, 12, 1))
    webhook.status = 200
    alert_and_send(workspace, date(2024, 12, 2), datetime.now() + timedelta(hours=1))
    [summary] = summaries(webhook)
    assert summary["title"] == "wheelwatch: monthly summary of 2024-12-01"
    assert "To do: 1 wheelset soon.\n- Vehicle V0: 1 wheelset to turn" in summary["message"]
