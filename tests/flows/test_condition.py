"""From gauge readings alone, with no settings: sizes, rates, dates and the alerts on them."""

import json
from datetime import date

import polars as pl
import pytest

import wheelwatch
from tests.support import command
from tests.support.readings import day, first_wheel, open_alerts, readings, run_on
from tests.support.records import add_settings


@pytest.fixture
def workspace(new_workspace):
    return new_workspace("")


def one_thin_flange(vehicle, wheel, days):
    """It reaches 22 mm on day 370, 40 days after the last round."""
    return 22 + (370 - days) / 100 if (vehicle, wheel) == (0, 0) else 30 - days / 100


def test_sizes_and_rates_are_nearer_the_truth_than_the_readings(workspace):
    condition = run_on(workspace, readings(noise=0.3)).table("condition")
    error, of_last = ((condition[name] - (30 - 330 / 200)).abs().mean() for name in ("estimate_mm", "last_reading_mm"))
    assert condition.height == 48 and error < 0.6 * of_last
    assert condition["rate_mm_per_1000km"].is_null().all()
    rates = workspace.table("wear_rates")
    assert rates.filter(by="fleet")["rate_mm_per_100_days"].item() == pytest.approx(-0.5, abs=0.04)
    assert dict(rates["by"].value_counts().rows()) == {"fleet": 1, "vehicle": 6, "bogie": 12}
    assert workspace.table("gauges")["noise_mm"].item() == pytest.approx(0.3, rel=0.15)
    assert workspace.table("alerts").is_empty()


def test_distance_is_the_clock_where_it_is_known(workspace):
    def km(vehicle, days):
        return days * (100 + 100 * vehicle)

    rows = readings(lambda vehicle, _, days: 31 - 0.02 * km(vehicle, days) / 1000)
    rows = [row | {"odometer_km": 5000 + km(int(row["vehicle"][1]), (row["date"] - day(0)).days)} for row in rows]
    vehicles = run_on(workspace, rows).table("wear_rates").filter(by="vehicle").sort("subject")
    assert vehicles["rate_mm_per_1000km"].to_list() == pytest.approx([-0.02] * 6, rel=0.15)
    assert vehicles["rate_mm_per_100_days"].to_list() == pytest.approx([-0.2 * n for n in range(1, 7)], rel=0.15)


def test_a_flange_near_its_limit_gets_a_date_an_alert_and_a_line_in_the_work_list(workspace):
    wheel = first_wheel(run_on(workspace, readings(one_thin_flange)).table("condition"))
    assert wheel["limit_date_p05"] < day(370) < wheel["limit_date_p95"] < day(430)
    (alert,) = open_alerts(workspace, "limit_due")
    assert alert["vehicle"] == "V0" and json.loads(alert["evidence"])["wheels"] == ["bogie 1 axle 1 left"]
    due = wheelwatch.work_list(workspace, 10, as_of=day(330))
    assert due.select("vehicle", "axle", "action", "dimension").rows() == [("V0", "1", "turn", "flange_thickness")]


def test_the_outlook_holds_the_truth_and_uses_no_later_reading(workspace):
    run_on(workspace, readings(one_thin_flange))
    outlook = wheelwatch.plan_outlook(workspace, day(450), as_of=day(330))
    thin, others = first_wheel(outlook), outlook.filter(pl.col("vehicle") != "V0")
    assert thin["low_mm"] < 21.2 < thin["high_mm"] and thin["chance_out_of_limit"] > 0.95
    assert (others["expected_mm"] - 25.5).abs().max() < 0.4 and others["chance_out_of_limit"].max() < 0.01
    assert set(wheelwatch.plan_outlook(workspace, day(450), as_of=day(100))["last_date"]) == {day(90)}
    said = command.wheelwatch("plan", "outlook", "--at", day(450), "--as-of", day(330), "-w", workspace.folder.root)
    assert "V0" in said.stdout


def test_a_turning_that_no_one_recorded_starts_afresh(workspace):
    def turned_on_day_200(vehicle, wheel, days):
        return 32 - (days - 200) / 100 if vehicle == 0 and wheel < 2 and days > 200 else 28 - days / 100

    wheel = first_wheel(run_on(workspace, readings(turned_on_day_200)).table("condition"))
    assert (wheel["estimate_mm"], wheel["rate_mm_per_100_days"]) == pytest.approx((30.7, -1), abs=0.25)
    assert workspace.table("gauges")["unrecorded_jumps"].item() == 2


@pytest.mark.parametrize(("wild", "severity"), [(21.9, "info"), (21, "warning"), (38, "warning")])
def test_a_lone_reading_beyond_a_limit_is_to_be_measured_again(workspace, wild, severity):
    rows = readings()
    rows[-48]["flange_thickness_before_mm"] = wild
    wheel = first_wheel(run_on(workspace, rows).table("condition"))
    assert wheel["status"] == "measure again" and wheel["estimate_mm"] == pytest.approx(28.35, abs=0.4)
    (alert,) = open_alerts(workspace, "limit_breach")
    assert alert["severity"] == severity and ("again before it runs" in alert["message"]) == (severity == "warning")
    assert wheelwatch.work_list(workspace, as_of=day(330))["action"].to_list() == ["measure again"]

    run_on(workspace, [rows[-48] | {"date": day(335), "flange_thickness_before_mm": wild - 0.1}], "again.csv")
    assert [alert["severity"] for alert in open_alerts(workspace, "limit_breach")] == ["warning"]


def test_a_first_reading_counts_at_face_value(workspace):
    run_on(workspace, [*readings(), readings()[-1] | {"vehicle": "new", "flange_thickness_before_mm": 21.9}])
    assert [(one["vehicle"], one["severity"]) for one in open_alerts(workspace, "limit_breach")] == [("new", "warning")]


def test_a_vehicle_that_hovers_at_the_limit_has_one_alert_throughout(workspace):
    rows = readings(lambda vehicle, wheel, _: 21.95 if vehicle == 0 and wheel < 3 else 28, rounds=8, noise=0.2)
    for number in range(3, 9):
        run_on(workspace, rows[: 48 * number], f"{number}.csv")
    assert workspace.table("alerts").filter(rule="limit_breach")["state"].to_list() == ["open"]


@pytest.mark.parametrize(
    ("size", "words"),
    [
        (lambda days: 31 - days / 200 - max(days - 420, 0) / 200, "times as fast as usual"),
        (lambda days: 31 - days / 200 + 0.8 * (days > 400), "needs calibrating"),
    ],
)
def test_a_change_in_all_the_readings_is_one_alert_that_says_which_kind(workspace, size, words):
    run_on(workspace, readings(lambda _, __, days: size(days), vehicles=12, rounds=19))
    (alert,) = open_alerts(workspace, "wear_change")
    assert words in alert["message"]
    assert abs((alert["event_date"] - day(420)).days) <= 45


@pytest.mark.parametrize(
    ("rows", "note"),
    [
        (readings(rounds=1), "no rate"),
        (readings(rounds=1)[:1], "no rate"),
        (readings(lambda *_: 28, noise=0), "no wear"),
        (readings(lambda *_: 28, noise=0.3, rounds=2), "no wear"),
    ],
)
def test_readings_that_show_no_wear_give_a_reason_and_no_date(workspace, rows, note):
    condition = run_on(workspace, rows).table("condition")
    assert condition["note"].str.contains(note).all() and condition["limit_date_p05"].is_null().all()
    assert workspace.table("alerts").is_empty()


@pytest.mark.parametrize(
    ("limits", "dimension", "mm", "status"),
    [
        ("", "flange_thickness", 22, "within limits"),
        ("", "flange_thickness", 21.9, "out of limits"),
        ('regime = "us-freight"', "flange_thickness", 22.225, "out of limits"),  # "7/8 inch or less"
        ('regime = "us-freight"', "flange_thickness", 34, "within limits"),
        ('regime = "us-locomotive"', "rim_thickness", 25.4, "within limits"),  # "less than 1 inch"
        ('regime = "russian-wagon"', "tread_wear", 9.1, "out of limits"),
        ('regime = "indian-coach"\nhollow_max_mm = 3', "hollow", 4, "out of limits"),
        ('regime = "tsi"', "back_to_back", 1364, "out of limits"),
        ('regime = "none"', "flange_thickness", 15, "no limit"),
        ("warning = {flange_thickness_min_mm = 24}", "flange_thickness", 23, "past warning level"),
    ],
)
def test_regimes_their_rules_at_equality_and_own_limits(workspace, limits, dimension, mm, status):
    add_settings(workspace, f"[fleets.default.limits]\n{limits}")
    run_on(workspace, [readings(of=dimension)[0] | {f"{dimension}_before_mm": mm}])
    assert workspace.table("condition")["status"].item() == status


def test_a_fleet_built_to_other_limits_is_asked_for_them_once(workspace):
    run_on(workspace, readings(lambda *_: 20))
    (alert,) = workspace.table("alerts").to_dicts()
    assert "Set yours" in alert["message"]
    add_settings(workspace, '[fleets.default.limits]\nregime = "none"\nflange_thickness_min_mm = 15')
    assert open_alerts(run_on(workspace, readings(lambda *_: 20)), "limit_breach") == []


@pytest.mark.slow
def test_the_backtest_beats_the_last_reading_on_an_untidy_wayside_fleet(workspace):
    fleet = wheelwatch.simulate(wheelwatch.Scenario(kind="wayside", vehicles=60, years=2.5, seed=3))
    score = wheelwatch.backtest(run_on(workspace, fleet.records.to_dicts())).readings.row(0, named=True)
    assert score["error_mm"] < 0.9 * score["last_reading_error_mm"] and 0.85 < score["coverage"] < 0.95
    assert workspace.table("quarantine").is_empty()


@pytest.mark.slow
def test_a_step_in_the_depots_gauge_is_one_change_though_the_lathe_reads_as_before(workspace):
    shift = wheelwatch.WearShift(date(2022, 3, 1), factor=1, gauge_mm=0.8)
    fleet = wheelwatch.simulate(wheelwatch.Scenario(kind="metro", vehicles=32, years=2.5, seed=4, wear_shift=shift))
    changes = run_on(workspace, fleet.records.to_dicts()).table("wear_changes").filter(dimension="flange_thickness")
    assert changes.select("kind", "step_mm").rows() == [("gauge", pytest.approx(0.8, abs=0.2))]
