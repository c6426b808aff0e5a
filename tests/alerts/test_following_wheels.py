"""From readings to what a webhook receives, over several runs with a person who answers."""

import json
from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest

from alerts.delivery.send import send_due
from alerts.detect import Detection
from alerts.lifecycle import reconcile
from alerts.rules.scrap_due import scrap_due
from tests.support.alerting import alert_and_send, route
from tests.support.marks import long
from tests.support.readings import WHEELS, day, open_alerts, readings, run_on
from tests.support.records import add_settings, load_rows, turning

pytestmark = pytest.mark.slow
AXLE_1, AXLE_3 = 0, 4  # the left wheels of bogie 1 axle 1, and of bogie 2 axle 1
ROUND = 6 * len(WHEELS)


@pytest.fixture
def workspace(new_workspace, webhook):
    workspace = new_workspace("")
    route(workspace, "hook", webhook.url, 'rules = ["limit_breach", "limit_due", "scrap_due"]')
    return workspace


def flanges(sizes, rounds):
    """`sizes` gives some wheels of V0 their size on each day. The rest wear as usual, and are sound."""

    def size(vehicle, wheel, days):
        return sizes[wheel](days) if vehicle == 0 and wheel in sizes else 31 - days / 100

    return readings(size, rounds=rounds)


def turned(wheel, on):
    position, axle, side = WHEELS[wheel]
    place = {"date": day(on), "vehicle": "V0", "bogie_position": position, "axle": axle, "side": side}
    return place | {"diameter_before_mm": 900, "diameter_after_mm": 890, "flange_thickness_after_mm": 31}


ANSWERS = {
    "acknowledged": lambda workspace, alert: workspace.acknowledge(alert),
    "silenced": lambda workspace, alert: workspace.silence(alert, date.today() + timedelta(90)),
    "resolved": lambda workspace, alert: workspace.resolve(alert),
}


@pytest.mark.parametrize("answer", ["acknowledged", *long("silenced", "resolved")])
def test_a_second_axle_opens_an_alert_that_was_answered_and_is_sent_once(answer, workspace, webhook):
    rows = flanges({AXLE_1: lambda _: 21, AXLE_3: lambda days: 28 if days < 120 else 18}, rounds=7)
    [alert] = open_alerts(run_on(workspace, rows[: 4 * ROUND]), "limit_breach")
    ANSWERS[answer](workspace, alert["id"])
    for rounds in (6, 7):
        run_on(workspace, rows[: rounds * ROUND], f"{rounds}.csv")
    assert [again["id"] for again in open_alerts(workspace, "limit_breach")] == [alert["id"]]
    _, news = webhook.received
    assert f"[open again] limit_breach {alert['id']}\nNew: bogie 2 axle 1 left." in news["message"]


def test_a_wheel_that_hovers_at_its_limit_is_told_of_once_for_each_rule(workspace, webhook):
    rows = flanges({AXLE_1: lambda days: max(21.98, 23 - days / 100)}, rounds=11)
    for rounds in range(3, 12):
        run_on(workspace, rows[: rounds * ROUND], f"{rounds}.csv")
    assert (webhook.text.count("] limit_breach"), webhook.text.count("] limit_due")) == (1, 1)


def test_an_ended_breach_says_why_and_gives_no_advice(workspace, webhook):
    run_on(workspace, flanges({AXLE_1: lambda _: 21, 1: lambda _: 22.2}, rounds=4))
    assert "Have the wheels turned" in webhook.text
    run_on(workspace, [turned(AXLE_1, 100)], "lathe.csv")  # the other wheel is close, but nobody was told of it
    ending = webhook.received[-1]["message"]
    assert f"Turned on {day(100)}: bogie 1 axle 1 left. It was: Vehicle V0" in ending
    assert ending.startswith("[resolved]") and "Have the wheels turned" not in ending


def test_an_alert_quotes_the_limit_as_it_now_is(workspace, webhook):
    rows = flanges({AXLE_1: lambda days: 22 + (370 - days) / 100}, rounds=12)
    assert "limit of 22 mm" in open_alerts(run_on(workspace, rows), "limit_due")[0]["message"]
    add_settings(workspace, "[fleets.default.limits]\nflange_thickness_min_mm = 21.2")
    assert "limit of 21.2 mm" in open_alerts(run_on(workspace, rows), "limit_due")[0]["message"]
    assert len(webhook.received) == 1


def test_due_work_that_moves_from_a_turned_axle_to_another_is_sent(workspace, webhook):
    sizes = {AXLE_1: lambda days: 22 + (370 - days) / 100, AXLE_3: lambda days: 22 + (450 - days) / 100}
    rows = flanges(sizes, rounds=12)
    [alert] = open_alerts(run_on(workspace, rows), "limit_due")
    assert json.loads(alert["evidence"])["wheels"] == ["bogie 1 axle 1 left"]
    workspace.acknowledge(alert["id"])
    load_rows(workspace, [turned(AXLE_1, 340)], "lathe.csv")
    alert_and_send(workspace, day(345))
    assert workspace.table("alerts").filter(rule="limit_due")["state"].to_list() == ["resolved"]
    alert_and_send(workspace, day(420))
    assert "bogie 2 axle 1 left" in webhook.received[-1]["message"]
    assert "bogie 1 axle 1" not in webhook.received[-1]["message"]


def test_scrap_due_names_its_axles_and_follows_them(workspace, webhook):
    load_rows(workspace, [turning(0)])

    def run(**days_left):
        dates = [day(days) for days in days_left.values()]
        forecasts = pl.DataFrame({"axle": [name[-1] for name in days_left], "date": dates}).with_columns(
            wheel=pl.format("B1/{}/l", "axle"),
            **{name: pl.lit(value) for name, value in {"fleet": "default", "bogie": "B1", "bogie_key": "B1"}.items()},
            **dict.fromkeys(["vehicle", "bogie_position", "train"], pl.lit(None, pl.String)),
            **{f"scrap_date_{p}": "date" for p in ("p05", "p50", "p95")},
            **{f"scrap_odometer_km_{p}": 0 for p in ("p05", "p50", "p95")},
            measured_diameter_mm=1160.0,
            measured_on=day(0),
        )
        found = scrap_due(forecasts.drop("date"), day(0), workspace.settings.alerts)
        with workspace.warehouse() as db, db.transaction():
            signals = [replace(signal, rule="scrap_due") for signal in found]
            reconcile(db, Detection(signals, {"scrap_due"}), workspace.settings, day(0))
            alert = db.query("from alerts order by occurrence").row(-1, named=True)
        send_due(workspace.folder, workspace.settings)
        return alert

    alert = run(axle_1=60, axle_2=120, axle_3=200)
    assert "Bogie B1: axle 1," in alert["message"] and "axle 2" not in alert["message"]
    workspace.acknowledge(alert["id"])
    assert run(axle_1=100, axle_2=120, axle_3=200)["state"] == "acknowledged"
    assert run(axle_1=55, axle_2=80, axle_3=200)["note"] == "New: axle 2."
    assert run(axle_1=900, axle_2=900, axle_3=200)["state"] == "resolved"
    assert len(webhook.received) == 2


def test_a_critical_alert_is_sent_again_as_each_route_asks_until_it_is_acknowledged(workspace, webhook):
    route(workspace, "often", f"{webhook.url}/often", 'min_severity = "critical"', "remind_after_days = 2")
    route(workspace, "never", f"{webhook.url}/never", 'min_severity = "critical"', "remind_after_days = 0")
    load_rows(workspace, [turning(0, qr_after_mm=5)])

    def sent_on(days):
        webhook.paths.clear()
        alert_and_send(workspace, turning(0)["date"] + timedelta(days))
        return sorted(path.rpartition("/")[2] for path in webhook.paths)

    assert [sent_on(days) for days in (0, 1, 6, 7, 7)] == [["hook", "never", "often"], [], ["often"], ["hook"], []]
    assert webhook.received[-1]["message"].startswith("[critical, not yet acknowledged] limit_breach")
    workspace.acknowledge(open_alerts(workspace, "limit_breach")[0]["id"])
    assert sent_on(30) == []


def test_an_alert_that_ends_during_an_outage_arrives_once_as_ended(workspace, webhook):
    webhook.status = 503
    run_on(workspace, flanges({AXLE_1: lambda _: 21}, rounds=4))
    webhook.status = 200
    run_on(workspace, [turned(AXLE_1, 100)], "lathe.csv")
    assert webhook.text.startswith("[raised, and since resolved]") and webhook.text.count("limit_breach") == 1
    assert workspace.table("deliveries")["sent_at"].null_count() == 0


def test_after_an_upgrade_only_what_an_alert_did_not_name_is_news(workspace, webhook):
    rows = flanges({AXLE_1: lambda _: 21, AXLE_3: lambda days: 28 if days < 150 else 18}, rounds=7)
    workspace.acknowledge(open_alerts(run_on(workspace, rows[: 4 * ROUND]), "limit_breach")[0]["id"])
    for rounds, messages in ((5, 1), (7, 2)):
        with workspace.warehouse() as db:
            db.execute("update alerts set told = null, finding = null")
        run_on(workspace, rows[: rounds * ROUND], f"{rounds}.csv")
        assert len(webhook.received) == messages
    assert "New: bogie 2 axle 1 left. Vehicle" in webhook.text
