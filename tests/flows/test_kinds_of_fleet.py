"""Metros, trams, regional trains and freight wagons: honest records pass, and healthy fleets are quiet."""

import tomllib
from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import wheelwatch
from flows import steps
from models.condition.fleet_wear import fit_fleet_wear
from models.condition.readings import FleetReadings
from models.fleet.plan import faults_among
from models.simulation import WearShift
from tests.support.alerting import alert_and_send
from tests.support.fitting import fit, model_condition
from tests.support.marks import long
from tests.support.readings import open_alerts
from tests.support.records import add_settings, found, history, load_rows, turning, visit
from warehouse.stores.history import fleet_histories, gauge_records
from wheelwatch import Scenario, simulate


def run_fleet(new_workspace, scenario, with_lifetimes=False):
    sizes = f"new_diameter_mm = {scenario.new_diameter_mm}\nscrap_diameter_mm = {scenario.scrap_diameter_mm}\n"
    workspace, fleet = new_workspace(f"[fleets.default]\n{sizes}"), simulate(scenario)
    load_rows(workspace, fleet.records)
    if with_lifetimes:
        fit(workspace, scenario.end)
    alert_and_send(workspace, scenario.end)
    return workspace, fleet


def notices(workspace):
    topics = {"plan": "turned to a plan", "sizes": "more than one wheel size", "gauges": "than the lathe"}
    messages = [alert["message"] for alert in open_alerts(workspace, "fleet_notice")]
    return {topic: message for topic, words in topics.items() for message in messages if words in message}


@pytest.mark.slow
@pytest.mark.parametrize("kind", ["heavy-haul", "metro", *long("tram", "regional", "freight")])
def test_a_healthy_fleet_is_accepted_and_quiet(new_workspace, kind):
    workspace, fleet = run_fleet(new_workspace, Scenario(kind=kind, vehicles=24, years=5, seed=5))
    assert workspace.table("quarantine").height <= 0.002 * fleet.records.height
    assert workspace.table("findings").height <= 0.02 * fleet.records.height
    alerts = workspace.table("alerts").filter(~pl.col("rule").is_in(["scrap_due", "limit_due"]), state="open")
    assert alerts.height <= 5 and "critical" not in alerts["severity"]
    assert ("plan" in notices(workspace)) == (kind == "metro")


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *long(1, 2, 3)])
def test_trains_turned_to_a_plan_are_no_rise_in_faults_though_no_reason_is_given(new_workspace, seed):
    scenario, workspace = Scenario(kind="metro", vehicles=40, seed=seed), new_workspace("")
    load_rows(workspace, simulate(scenario).records.filter(event="reprofiling").drop("reason"))
    alert_and_send(workspace, scenario.end)
    assert "hazard_change" not in workspace.table("alerts")["rule"] and "plan" in notices(workspace)


@pytest.mark.parametrize("reason", [None, "flat"])
def test_a_vehicle_that_is_turned_whole_is_one_fault_whether_or_not_a_reason_is_given(workspace, reason):
    days = np.random.default_rng(0).integers(60, 400, (6, 5)).cumsum(axis=1)
    rows = [
        turning(number, vehicle=f"V{car}{car}", bogie=None, bogie_position=end, reason=reason)
        | {"date": date(2020, 1, 1) + timedelta(int(day)), "odometer_km": 300 * int(day)}
        for (car, number), day in np.ndenumerate(days)
        for end in (1, 2)
    ]
    load_rows(workspace, rows)
    with workspace.warehouse() as db:
        [fleet] = fleet_histories(db, workspace.settings, date.max)
    assert (fleet.intervals["turned"].sum(), faults_among(fleet.intervals)[0]["turned"].sum()) == (48, 24)


def test_a_plan_that_was_lengthened_has_its_new_interval(workspace):
    waits = np.random.default_rng(0).lognormal(0, 0.02, (30, 1)) * np.array([200] * 7 + [270] * 2)
    rows = [
        turning(number, vehicle=f"V{car}", bogie=f"B{car}", reason="planned")
        | {"date": date(2018, 1, 1) + timedelta(int(day)), "odometer_km": 400 * int(day)}
        for (car, number), day in np.ndenumerate(waits.cumsum(axis=1) + 7 * np.arange(30)[:, None])
    ]
    load_rows(workspace, rows)
    with workspace.warehouse() as db:
        [fleet] = fleet_histories(db, workspace.settings, date.max)
    assert faults_among(fleet.intervals)[1].interval == pytest.approx(270 * 400, rel=0.05)


@pytest.mark.slow
def test_a_metro_is_forecast_by_its_plan_and_from_its_inspections(new_workspace):
    fleet, today = simulate(Scenario(kind="metro", vehicles=32, years=7, seed=3)), date(2025, 12, 31)
    workspace = new_workspace("[fleets.default]\nnew_diameter_mm = 840\nscrap_diameter_mm = 770\n")
    load_rows(workspace, known := fleet.records.filter(pl.col("date") <= today))
    fit(workspace, today)

    forecasts, place = workspace.table("forecasts"), ["vehicle", "bogie_position", "axle"]
    coming = fleet.happened.filter(pl.col("date") > today, event="reprofiling").sort("date").unique(place, keep="first")
    planned = forecasts.join(coming.filter(reason="14").cast({"axle": pl.String}), on=place)
    missed_by = (pl.col("date") - pl.col("next_turning_date_p50")).dt.total_days().abs()
    # A flat in between does not put the train's call off. The calls come about 315 days apart.
    assert planned.select(missed_by.quantile(0.9)).item() < 45
    assert forecasts["days_since_measured"].max() <= 30
    assert not wheelwatch.work_list(workspace, 26, as_of=today)["why"].str.contains("Last measured").any()

    # A wheel has lost the metal of two turnings, and only the last gauge rounds show it.
    wheel = forecasts.filter(pl.col("last_date") < today - timedelta(130)).sort("diameter_mm", *place)[-1]
    rounds = known.filter(pl.col("date") > today - timedelta(100), vehicle=wheel["vehicle"].item())
    load_rows(
        workspace, rounds.filter(event="inspection").with_columns(pl.col("diameter_before_mm") - 20), "mended.csv"
    )
    fit(workspace, today)
    [since] = workspace.table("forecasts").join(wheel, on=[*place, "side"], suffix="_then").to_dicts()
    assert since["measured_diameter_mm"] == pytest.approx(since["measured_diameter_mm_then"] - 20)
    assert since["scrap_date_p50"] < since["scrap_date_p50_then"] - timedelta(365)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [0, *long(3, 8)])
def test_wear_that_is_read_only_at_the_lathe_has_its_planted_rate_and_no_change(new_workspace, seed):
    scenario, workspace = Scenario(kind="freight", vehicles=50, years=5, seed=seed), new_workspace("")
    load_rows(workspace, simulate(scenario).records)
    model_condition(workspace, scenario.end)
    steps.publish_snapshot(workspace.folder)
    profile, rates = scenario.profile, workspace.table("condition").filter(dimension="diameter")
    planted = profile.wear_mm_per_1000km * profile.km_per_day * (1 - profile.idle_share) / 10
    assert -rates["rate_mm_per_100_days"].mean() == pytest.approx(planted, rel=0.25)
    assert workspace.table("wear_changes").is_empty()


@pytest.mark.parametrize("step_mm", [0, 1])
def test_flanges_that_all_reach_the_lathe_at_one_size_are_no_step_in_the_gauge_but_a_step_is(new_workspace, step_mm):
    scenario, workspace, since = Scenario(seed=2), new_workspace(""), date(2024, 9, 1)
    records, off = simulate(scenario).records, step_mm * (pl.col("date") >= since)
    noise = pl.lit(np.random.default_rng(0).normal(0, 0.3, records.height))
    thickness = {
        "flange_thickness_before_mm": 28 + noise + off,
        "flange_thickness_after_mm": 31 + noise.reverse() + off,
    }
    records = records.with_columns(
        pl.when(pl.col(name).is_not_null()).then(mm.round(1)).alias(name) for name, mm in thickness.items()
    )
    load_rows(workspace, records)
    model_condition(workspace, scenario.end)
    steps.publish_snapshot(workspace.folder)
    changes = workspace.table("wear_changes")
    assert changes["step_mm"].to_list() == pytest.approx([step_mm] * step_mm, abs=0.25)
    assert all(abs(day - since) < timedelta(30) for day in changes["date"])


@pytest.mark.slow
@pytest.mark.parametrize("over_mm", [2, *long(-2)])
def test_a_gauge_that_has_always_disagreed_with_the_lathe_is_said_once_and_costs_nothing(new_workspace, over_mm):
    scenario = Scenario(kind="metro", vehicles=32, years=3)
    records, off = simulate(scenario).records, over_mm * (pl.col("event") == "inspection")
    agreeing, workspace = new_workspace(""), new_workspace("")
    for place, rows in ((agreeing, records), (workspace, records.with_columns(pl.col("diameter_before_mm") + off))):
        load_rows(place, rows)
        alert_and_send(place, scenario.end)
    assert workspace.table("quarantine").is_empty() and not (workspace.table("wear_changes")["step_mm"].abs() > 1).any()
    assert workspace.table("findings").height <= agreeing.table("findings").height
    assert agreeing.table("gauges")["over_lathe_mm"].abs().sum() == 0 and "gauges" not in notices(agreeing)
    assert workspace.table("gauges").filter(dimension="diameter")["over_lathe_mm"].item() == pytest.approx(
        over_mm, abs=0.2
    )
    sizes = [
        place.table("condition").filter(dimension="diameter")["estimate_mm"].mean() for place in (agreeing, workspace)
    ]
    assert sizes[1] == pytest.approx(sizes[0], abs=0.2) and "gauges" in notices(workspace)


def readings_of(workspace, scenario):
    load_rows(workspace, simulate(scenario).records)
    with workspace.warehouse() as db:
        return FleetReadings(gauge_records(db, "default", scenario.end))


@pytest.mark.slow
@pytest.mark.parametrize(("fleets", "least"), [(2, 1), *long((10, 8))])
def test_wear_that_doubles_in_autumn_is_mostly_found_within_90_days(new_workspace, fleets, least):
    found = 0
    for seed in range(fleets):
        scenario = Scenario(kind="metro", vehicles=48, years=3, seed=seed)
        shifted = replace(scenario, wear_shift=WearShift(scenario.end - timedelta(90)))
        wear = fit_fleet_wear(readings_of(new_workspace(""), shifted).of("flange_thickness"))
        found += [change.kind for change in wear.changes] == ["rate"]
    assert found >= least


@pytest.mark.slow
def test_a_small_healthy_metro_has_no_step_in_its_gauge_on_whichever_day_it_is_looked_at(new_workspace):
    readings = readings_of(new_workspace(""), Scenario(kind="metro", vehicles=32, years=2, seed=6))
    for series in map(readings.of, readings.dimensions):
        for day in range(series["day"].min() + 120, series["day"].max(), 17):
            assert fit_fleet_wear(series.filter(pl.col("day") <= day)).changes == []


def test_a_lost_year_of_records_is_no_step_in_the_gauge(new_workspace):
    scenario, workspace = Scenario(seed=2), new_workspace("")
    load_rows(workspace, simulate(scenario).records.filter(pl.col("date").dt.year() != 2023))
    model_condition(workspace, scenario.end)
    steps.publish_snapshot(workspace.folder)
    assert workspace.table("condition").height and workspace.table("wear_changes").is_empty()


@pytest.mark.slow
def test_two_wheel_sizes_are_noticed_and_the_printed_settings_part_them(new_workspace):
    scenario = Scenario(kind="regional", vehicles=24, years=7)
    workspace, fleet = run_fleet(new_workspace, scenario)
    last_days = fleet.records.group_by("vehicle").agg(pl.max("date"))
    retired = last_days.filter(pl.col("date") < scenario.end - timedelta(500))["vehicle"]
    assert set() < set(workspace.table("not_seen")["vehicle"]) <= set(retired)
    assert workspace.table("findings").filter(rule="unrecorded_renewal").height == 1

    printed = notices(workspace)["sizes"].partition("\n")[2]
    (name,) = tomllib.loads(printed)["fleets"]
    add_settings(workspace, printed)
    workspace.load()
    alert_and_send(workspace, scenario.end)
    smaller = workspace.table("records").filter(fleet=name)["vehicle"]
    assert set(smaller) == {vehicle for vehicle in last_days["vehicle"] if vehicle.startswith("SIM-5")}
    assert "sizes" not in notices(workspace)


@pytest.mark.slow
def test_pooled_wheelsets_without_odometers_are_forecast_in_days_of_service(new_workspace):
    scenario = Scenario(kind="freight", vehicles=30, years=5)
    workspace, fleet = run_fleet(new_workspace, scenario, with_lifetimes=True)
    assert set(workspace.table("records")["life"]) == {1}
    assert workspace.table("models").filter(model="turning_interval").select("state", "unit").row(0) == (
        "current",
        "days",
    )
    last_fitted = fleet.happened.filter(event="installation").unique(["vehicle", "bogie_position", "axle"], keep="last")
    stock = workspace.table("wheelsets")
    assert set(stock.filter(state="fitted")["wheelset"]) == set(last_fitted["wheelset"]) and "spare" in stock["state"]
    forecasts = workspace.table("forecasts")
    assert set(forecasts["wheelset"]) == set(last_fitted["wheelset"]) and not forecasts["scrap_date_p50"].has_nulls()
    assert wheelwatch.work_list(workspace, as_of=scenario.end).height and workspace.table("hazard_monitor").height


@pytest.mark.parametrize("read", ["diameter_before_mm", "diameter_after_mm"])
def test_a_gauge_check_on_the_day_of_a_turning_falls_on_the_side_that_its_size_allows(workspace, read):
    check = turning(2, event="inspection", diameter_before_mm=turning(2)[read], diameter_after_mm=None)
    load_rows(workspace, [check, *history(4)])
    events = workspace.snapshot().table("records").filter(date=check["date"]).sort("step")["event"].to_list()
    assert events.index("inspection") == (read == "diameter_after_mm") and found(workspace) == []
    assert workspace.table("wear")["natural_wear_mm"].drop_nulls().to_list() == [5, 5, 5]


def test_the_time_of_day_decides_where_there_is_one(workspace):
    check = turning(
        1, event="inspection", diameter_before_mm=None, diameter_after_mm=None, qr_before_mm=9, time="06:00"
    )
    load_rows(workspace, [turning(0, time="10:00"), turning(1, time="10:00"), check, check | {"time": "18:00"}])
    events = workspace.snapshot().table("records").sort("step")["event"].to_list()
    assert events == ["reprofiling", "inspection", "reprofiling", "inspection"]


def test_a_replaced_odometer_is_one_finding_and_costs_no_diameter(workspace):
    load_rows(workspace, [row | {"odometer_km": 50_000 * (n % 3) + 900} for n in range(6) for row in visit(n)])
    assert [rule for _, rule in found(workspace)] == ["odometer_step"]
    wear = workspace.table("wear")
    assert wear.height == 36 and set(wear["distance_km"]) == {None, 50_000}


def test_without_a_bogie_column_nothing_is_claimed_of_a_bogie(workspace):
    rows = [
        turning(axle=axle, side=side, diameter_before_mm=1270 - 22 * axle, diameter_after_mm=1262 - 22 * axle)
        for axle in (1, 2, 3, 4)
        for side in ("left", "right")
    ]
    load_rows(workspace, pl.DataFrame(rows).drop("bogie", "bogie_position"))
    assert alert_and_send(workspace, date(2020, 1, 16))[0] == []


def test_an_old_cut_is_history_and_a_recent_one_an_alert(new_workspace):
    rows = [row for number in range(5) for row in visit(number)]
    rows += visit(5, diameter_before_mm=1170, diameter_after_mm=1130)
    for days, state in ((180, "open"), (181, "resolved")):
        load_rows(workspace := new_workspace(""), rows)
        alert_and_send(workspace, rows[-1]["date"] + timedelta(days))
        assert workspace.table("alerts").filter(rule="abnormal_cut")["state"].to_list() == [state]


def test_a_retired_vehicle_is_left_out_until_it_is_brought_back(workspace):
    rows = [*history(), *history(vehicle="102", bogie="B2", flange_thickness_after_mm=20)]
    load_rows(workspace, rows)

    def vehicles():
        alert_and_send(workspace, rows[-1]["date"])
        return set(workspace.table("condition")["vehicle"]), len(open_alerts(workspace, "limit_breach"))

    assert vehicles() == ({"101", "102"}, 1)
    workspace.retire("102", "sold")
    assert vehicles() == ({"101"}, 0) and workspace.table("not_seen").select("vehicle", "state").rows() == [
        ("102", "retired")
    ]
    workspace.rebuild()
    assert vehicles() == ({"101"}, 0)
    workspace.reinstate("102")
    assert vehicles() == ({"101", "102"}, 1)
    with pytest.raises(wheelwatch.WheelwatchError, match="103"):
        workspace.retire("103")


@pytest.mark.parametrize("kind", ["heavy-haul", "freight"])
def test_a_turning_in_quarantine_leaves_no_mismatch_of_diameters_behind(kind, new_workspace):
    """The wheel's last known size is then far larger than its mate's, or than that at which it is next fitted."""
    scenario = Scenario(kind=kind, vehicles=8, years=4)
    sizes = f"new_diameter_mm = {scenario.new_diameter_mm}\nscrap_diameter_mm = {scenario.scrap_diameter_mm}"
    workspace, records = new_workspace(f"[fleets.default]\n{sizes}"), simulate(scenario).records
    wheel = pl.struct("wheelset", "side") if kind == "freight" else pl.struct("bogie", "axle", "side")
    turned_on = pl.when(event="reprofiling").then("date")
    is_mistyped = (turned_on == turned_on.max().over(wheel)).fill_null(False) & (pl.col("side") == "left")
    load_rows(workspace, records.with_columns(pl.col("diameter_after_mm") / pl.when(is_mistyped).then(10).otherwise(1)))
    alert_and_send(workspace, scenario.end)
    assert workspace.table("quarantine").height > 20
    assert not workspace.table("alerts")["message"].str.contains("differ by").any()
