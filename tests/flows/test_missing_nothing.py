"""What an engineer would see in a spreadsheet of the readings, planted by hand and in simulated fleets."""

import json
from dataclasses import replace
from datetime import timedelta

import polars as pl
import pytest

import wheelwatch
from flows.fitting import ConditionJob, fit_jobs
from models.condition import fleet, incremental
from schemas.tables.condition import Condition, Gauges
from tests.support.alerting import alert_and_send
from tests.support.marks import long
from tests.support.readings import day, first_wheel, open_alerts, readings, run_on
from tests.support.records import add_settings, load_rows

METRO = wheelwatch.Scenario(kind="metro", vehicles=32, years=2, seed=7)


@pytest.fixture
def workspace(new_workspace):
    return new_workspace("")


def simulated(workspace, scenario):
    simulation = wheelwatch.simulate(scenario)
    load_rows(workspace, simulation.records)
    alert_and_send(workspace, scenario.end)
    return simulation


def test_a_flange_that_loses_a_millimetre_a_month_is_told_of_with_its_date(workspace):
    add_settings(workspace, "[fleets.default.limits]\nflange_thickness_min_mm = 26")
    rows = readings(lambda _, __, days: 32 - days / 200, rounds=6)
    for number, mm in enumerate([32.1, 31.2, 30.2, 29.4, 28.2, 27.4]):
        rows[48 * number]["flange_thickness_before_mm"] = mm
    wheel = first_wheel(run_on(workspace, rows).table("condition"))
    assert abs((wheel["limit_date_p50"] - day(150 + 43)).days) <= 7  # by a line through the readings
    assert [alert["vehicle"] for rule in ("fast_wear", "limit_due") for alert in open_alerts(workspace, rule)] == [
        "V0"
    ] * 2

    turned = {"date": day(160), "event": "reprofiling", "diameter_before_mm": 900, "diameter_after_mm": 890}
    run_on(workspace, [row | turned | {"flange_thickness_after_mm": 32} for row in rows[-48:-46]], "lathe.csv")
    assert open_alerts(workspace, "fast_wear") == []


def test_fast_wheelsets_are_found_far_from_their_limit_and_no_others(workspace):
    shift = wheelwatch.WearShift(METRO.end - timedelta(110), 8, wheelsets=(2, 41, 77))
    records = simulated(workspace, replace(METRO, wear_shift=shift, flange_margin_mm=-5)).records
    turned = records.filter(pl.col("date") > shift.start, event="reprofiling")["vehicle"]
    planted = {"SIM-101", "SIM-111", "SIM-120"}
    assert (
        planted - set(turned)
        and planted - set(turned) <= {one["vehicle"] for one in open_alerts(workspace, "fast_wear")} <= planted
    )
    assert open_alerts(workspace, "wear_change") == []


@pytest.mark.slow
def test_limit_dates_follow_wear_that_is_fast_then_slow_then_fast(workspace):
    scenario = replace(METRO, vehicles=48, years=3, three_stage_wear=True, flange_margin_mm=-3)
    add_settings(workspace, "[fleets.default.limits]\nflange_thickness_min_mm = 25")
    simulation, today = wheelwatch.simulate(scenario), scenario.end - timedelta(150)
    load_rows(workspace, simulation.records)
    errors = []
    for as_of in (today - timedelta(days) for days in (200, 100, 0)):
        alert_and_send(workspace, as_of)
        wheel = ["vehicle", "bogie_position", pl.col("axle").cast(str), "side"]
        later = simulation.happened.filter(pl.col("date") > as_of, pl.col("event") != "inspection")
        reached = later.group_by(wheel).first().filter(pl.col("flange_thickness_before_mm") < 25, event="limit reached")
        dates = workspace.table("condition").filter(dimension="flange_thickness").join(reached, on=wheel)
        errors.append(
            dates.filter(pl.col("date") < as_of + timedelta(120)).select(
                (pl.col("limit_date_p50") - pl.col("date")).dt.total_days()
            )
        )
    error = pl.concat(errors).to_series().fill_null(999)
    assert len(error) > 30 and error.abs().median() < 20


@pytest.mark.parametrize("mm", [15, 21.9])
def test_both_flanges_suddenly_under_the_limit_are_told_of_and_to_be_measured_again(workspace, mm):
    rows = readings()
    for row in rows[-48:-46]:
        row["flange_thickness_before_mm"] = mm
    (alert,) = open_alerts(run_on(workspace, rows), "limit_breach")
    assert alert["severity"] == "warning" and "again before it runs" in alert["message"]


def test_a_wild_reading_is_over_with_the_next_that_is_well_inside(workspace):
    rows = readings()
    rows[-48]["flange_thickness_before_mm"] = 19
    assert open_alerts(run_on(workspace, rows), "limit_breach")
    run_on(workspace, [rows[-48] | {"date": day(332), "flange_thickness_before_mm": 28.3}], "again.csv")
    assert open_alerts(workspace, "limit_breach") == []


@pytest.mark.parametrize(
    ("of", "size"),
    [
        ("flange_thickness", lambda vehicle, wheel, days: 21 if vehicle == wheel == 0 else 30 - days / 200),
        ("flange_thickness", lambda vehicle, wheel, days: (35 if vehicle == wheel == 0 else 30) - days / 200),
        ("diameter", lambda vehicle, wheel, _: 900 - 8 * (vehicle == wheel == 0)),
    ],
    ids=["too thin", "too thick", "unlike its mate"],
)
def test_time_ends_no_breach_and_a_retirement_does(workspace, of, size):
    add_settings(workspace, '[fleets.default.limits]\nregime = "tsi"\naxle_difference_mm = 3')
    rows = readings(size, rounds=24, of=of)
    run_on(workspace, rows[: 48 * 6])
    (breach,) = open_alerts(workspace, "limit_breach")
    run_on(workspace, [row for row in rows[48 * 6 :] if row["vehicle"] != "V0"], "later.csv")
    assert [alert["id"] for alert in open_alerts(workspace, "limit_breach")] == [breach["id"]]
    assert [alert["vehicle"] for alert in open_alerts(workspace, "measurement_overdue")] == ["V0"]
    workspace.retire("V0")
    alert_and_send(workspace, day(690))
    assert open_alerts(workspace, "limit_breach") == open_alerts(workspace, "measurement_overdue") == []


@pytest.mark.parametrize("ungauged", [2, 12, *long(0)])
def test_vehicles_that_are_gauged_no_more_are_named_and_many_are_one_alert(workspace, ungauged):
    records = simulated(workspace, replace(METRO, ungauged_vehicles=ungauged)).records
    unmeasured = set(records["vehicle"]) - set(records.filter(pl.col("date") > METRO.end - timedelta(70))["vehicle"])
    alerts = open_alerts(workspace, "measurement_overdue")
    assert bool(unmeasured) == bool(ungauged) and len(alerts) == (1 if ungauged > 3 else len(unmeasured))
    assert all(any(name in alert["message"] for alert in alerts) for name in unmeasured)


def test_a_missed_round_is_one_alert_that_is_raised_once_and_ends_with_the_next_round(workspace):
    rows = [
        row | {"date": row["date"] + timedelta(2 * int(row["vehicle"][1:]))} for row in readings(vehicles=14, rounds=10)
    ]
    load_rows(workspace, rows[: 112 * 6])
    for today in range(180, 280, 7):
        alert_and_send(workspace, day(today))
    (alert,) = workspace.table("alerts").filter(rule="measurement_overdue").to_dicts()
    assert len(json.loads(alert["evidence"])["vehicles"]) == 14 and alert["note"] is None
    run_on(workspace, rows[112 * 9 :], "next.csv")
    assert open_alerts(workspace, "measurement_overdue") == []


@pytest.mark.parametrize(
    ("shift", "may_be_wear"),
    [
        ({"factor": 8, "days": 30}, True),
        ({"factor": 1, "gauge_mm": -1.2}, False),
        ({"factor": 1, "gauge_mm": 1.2}, False),
    ],
    ids=["a dry spell", "a gauge that reads less than the lathe", "flanges that grow"],
)
def test_the_gauge_alone_is_blamed_for_a_step_only_on_evidence(workspace, shift, may_be_wear):
    simulated(workspace, replace(METRO, wear_shift=wheelwatch.WearShift(METRO.end - timedelta(200), **shift)))
    (alert,) = open_alerts(workspace, "wear_change")
    assert "needs calibrating" in alert["message"] and ("lubrication" in alert["message"]) == may_be_wear


def test_a_days_readings_update_only_their_wheels_with_the_result_of_a_full_run(workspace, monkeypatch):
    monkeypatch.setattr(incremental, "LARGE_FLEET_RECORDS", 0)
    rows = readings()
    run_on(workspace, rows)
    load_rows(workspace, [rows[-48] | {"date": day(331), "flange_thickness_before_mm": 27}], "today.csv")
    (job,) = (job for job in fit_jobs(workspace.folder, day(331))[1] if isinstance(job, ConditionJob))
    full = replace(job, known=Gauges.of([]), earlier=Condition.of([])).run()

    filtered, forecasts = [], fleet.WheelForecasts
    monkeypatch.setattr(fleet, "WheelForecasts", lambda rows, model: filtered.append(rows) or forecasts(rows, model))
    update = job.run()
    assert [rows["wheel"].n_unique() for rows in filtered] == [2]
    assert update.wheels.equals(full.wheels) and update.gauges.equals(full.gauges) and update.rates.equals(full.rates)
    assert update.wheels["last_reading_mm"].min() == 27
