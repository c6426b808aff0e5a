"""The models as the flow keeps them: their data, their updates, their forecasts, and planning on top."""

from datetime import date, timedelta

import polars as pl
import pytest

import wheelwatch
from flows import steps
from tests.support import command
from tests.support.fitting import FLEET, SCENARIO, fit
from tests.support.records import MALMBANAN, add_settings, history, load_rows, turning, visit
from warehouse.stores.history import fleet_histories
from wheelwatch import Scenario, UnfitData, simulate

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sampler")]


def history_of(workspace, as_of=date.max):
    with workspace.warehouse() as db:
        return fleet_histories(db, workspace.settings, as_of)[0]


def test_a_visit_counts_once_and_an_open_interval_stops_where_the_feed_has_reached(workspace):
    other = turning(0, bogie="X77", vehicle="205", date=turning(2)["date"] + timedelta(30))
    load_rows(workspace, [*visit(0), *visit(1), *visit(2), other])
    for as_of in (date(2021, 1, 1), date(2030, 1, 1)):
        assert history_of(workspace, as_of).intervals.select("distance_km", "turned").rows() == [
            (50_000, True),
            (50_000, True),
            (10_000, False),
        ]
    assert history_of(workspace, turning(1)["date"]).intervals.height == 1


@pytest.mark.parametrize(("diameters", "believed"), [([1219, 1218, 1202], 1217), ([1219, 1208, 1207], 1207)])
def test_inspections_give_the_distance_run_and_the_diameter_but_one_wild_reading_does_not(
    diameters, believed, workspace
):
    last = turning(1)  # which leaves 1220 mm; the fleet wears 1 mm in 30 days
    inspections = [
        last
        | {"event": "inspection", "diameter_before_mm": mm, "diameter_after_mm": None}
        | {"date": last["date"] + timedelta(30 * month), "odometer_km": last["odometer_km"] + 4000 * month}
        for month, mm in enumerate(diameters, 1)
    ]
    load_rows(workspace, [turning(0), last, *inspections])
    [wheel] = history_of(workspace).wheels.to_dicts()
    assert (wheel["measured_on"], wheel["last_run_km"]) == (inspections[-1]["date"], 12_000)
    assert (wheel["diameter_mm"], wheel["measured_diameter_mm"]) == (1220, believed)


def test_a_bogie_with_no_odometer_has_its_turnings_counted_and_does_not_pass_for_a_survivor(workspace):
    unread = [turning(number, bogie="X77", vehicle="205", odometer_km=None) for number in (0, 1)]
    load_rows(workspace, [*history(3), *unread])
    intervals = history_of(workspace).intervals.filter(bogie_key="X77")
    assert intervals.select("distance_km", "turned").rows() == [(50_000, True), (50_000, False)]


def test_a_bogie_that_has_left_the_records_is_not_run_on_for_years(workspace):
    load_rows(workspace, [*visit(0), *visit(1), turning(0, bogie="X77", vehicle="205", date=date(2026, 1, 1))])
    assert history_of(workspace).wheels["bogie"].to_list() == ["X77"]
    assert history_of(workspace).intervals["turned"].all()


@pytest.mark.parametrize("serials", [[None] * 4, ["W-old", "W-old", "W-new", "W-new"]])
def test_a_wheel_already_running_enters_late_and_a_new_one_at_zero(serials, workspace):
    installed = turning(4, event="installation", diameter_before_mm=None, diameter_after_mm=1250)
    rows = [turning(2), turning(3), installed, turning(5, diameter_before_mm=1245, diameter_after_mm=1235)]
    load_rows(workspace, [row | {"wheelset": serial} for row, serial in zip(rows, serials, strict=True)])
    # It was first seen at its third turning, and the fleet loses 15 mm in 50,000 km.
    assert history_of(workspace).wheel_lives.select("entry_km", "age_km", "renewed").rows() == [
        (150_000, 250_000, True),
        (0, 50_000, False),
    ]


def test_the_planted_distance_between_turnings_is_recovered(fitted):
    found = {row["parameter"]: row for row in fitted.table("parameters").filter(model="turning_interval").to_dicts()}
    assert abs(found["shape"]["mean"] - SCENARIO.shape) < 3.5 * found["shape"]["sd"]
    # A visit that finds the wheel too small to turn is a renewal, not a turning: about one in seven.
    assert found["scale"]["mean"] == pytest.approx(SCENARIO.scale_km * (7 / 6) ** (1 / 3), rel=0.06)
    frailties = (
        fitted.table("frailties").filter(model="turning_interval").join(FLEET.bogies, left_on="group", right_on="bogie")
    )
    assert frailties.select(pl.corr("mean", "frailty")).item() > 0.5
    models = fitted.table("models")
    assert set(models["state"]) == {"current"}
    assert {"wheel_life", "wheel_life_piecewise", "turning_interval: rolling contact fatigue"} <= set(models["model"])


def test_every_wheel_in_service_has_an_ordered_forecast_and_demand_follows(fitted):
    forecasts = fitted.table("forecasts")
    assert forecasts.height == 52 * 6
    for what in ("scrap_odometer_km", "scrap_date", "next_turning_odometer_km", "next_turning_date"):
        assert (
            (forecasts[f"{what}_p05"] <= forecasts[f"{what}_p50"])
            & (forecasts[f"{what}_p50"] <= forecasts[f"{what}_p95"])
        ).all()
    assert forecasts["next_turning_date_p05"].min() >= FLEET.records["date"].max()
    assert (forecasts["scrap_odometer_km_p50"] >= forecasts["next_turning_odometer_km_p50"]).all()
    renewed_a_year = FLEET.records.filter(event="installation").height / 2 / SCENARIO.years
    assert fitted.table("demand")["wheelsets_mean"].sum() / 2 == pytest.approx(renewed_a_year, rel=0.25)


def test_the_backtest_covers_about_nine_in_ten_and_beats_a_straight_line(fitted):
    found = wheelwatch.backtest(fitted)
    assert found.forecasts > 100
    assert 0.8 < found.coverage < 0.98  # one fleet; the benchmark pools many
    assert found.median_error_km < found.straight_line_median_error_km


def test_new_corrected_and_withdrawn_records_update_and_damage_refits(workspace):
    add_settings(workspace, "[models]\nmin_events = 200")  # leaves one model
    cut_off = SCENARIO.end - timedelta(10)
    load_rows(workspace, FLEET.records.filter(pl.col("date") <= cut_off))
    assert fit(workspace)["turning_interval"] == "full"
    assert fit(workspace)["turning_interval"] == "unchanged"
    load_rows(workspace, FLEET.records.filter(pl.col("date") > cut_off), "new.csv")
    assert fit(workspace)["turning_interval"] == "update"
    load_rows(
        workspace, FLEET.records.filter(pl.col("date") > cut_off).with_columns(pl.col("odometer_km") + 900), "fix.csv"
    )
    assert fit(workspace)["turning_interval"] == "update"
    workspace.withdraw("fix.csv")
    assert fit(workspace)["turning_interval"] == "update"
    with workspace.warehouse() as db:
        db.execute("update store.posteriors set posterior = posterior[:5000]")
    workspace.withdraw("new.csv")
    assert fit(workspace)["turning_interval"] == "full"


def test_an_unsound_fit_leaves_the_last_sound_one_marked_as_old(workspace):
    workspace.load(MALMBANAN)
    fit(workspace)
    sound = workspace.table("parameters")
    add_settings(workspace, "[models]\ndraws = 100\nchains = 2\nseed = 3")
    fit(workspace)
    assert workspace.table("fits")["sound"].to_list() == [True, False]
    assert workspace.table("models").filter(model="turning_interval")["state"].item() == "old"
    assert workspace.table("parameters").equals(sound)
    assert workspace.table("forecasts").height > 0
    steps.raise_alerts(workspace.folder, date(2013, 6, 1), {})
    workspace.load()
    assert "marked as old" in workspace.table("alerts").filter(rule="pipeline_failure")["message"].item()


def test_with_no_scrap_diameter_only_the_next_turning_is_forecast(new_workspace):
    workspace = new_workspace("")
    workspace.load(MALMBANAN)
    fit(workspace)
    forecasts = workspace.table("forecasts")
    assert forecasts["next_turning_date_p50"].count() == forecasts.height > 0
    assert (forecasts["scrap_date_p50"].count(), workspace.table("demand").height) == (0, 0)


@pytest.mark.parametrize("changes", [{}, {"odometer_km": None}])
def test_with_too_little_data_it_says_so_and_goes_on(changes, workspace):
    load_rows(workspace, [*visit(0, **changes), *visit(1, **changes)])
    assert fit(workspace) == {}
    assert all("Too little data" in note for note in workspace.table("models")["note"])
    with pytest.raises(UnfitData, match="needs 60 visits"):
        wheelwatch.plan_policy(workspace)


def test_the_fleets_own_study_reproduces_its_wheel_life_and_says_what_is_borrowed(fitted, tmp_path):
    said = command.wheelwatch("fit", "wear", "-o", tmp_path / "own.toml", workspace=fitted).stdout
    assert "Simulated data" in said
    assert "borrowed from Andrade & Stow" in said
    installed = FLEET.records.filter(event="installation", axle=1, side="left")
    true_life = installed.select(pl.col("odometer_km").diff().over("bogie").mean()).item()
    assert 1000 * wheelwatch.plan_cost(tmp_path / "own.toml").cells["life"][-1] == pytest.approx(true_life, rel=0.1)


def test_the_policy_search_gives_a_saving_with_its_doubt(fitted):
    found = wheelwatch.plan_policy(fitted)
    assert found.current["interval_km"] is None
    assert found.yearly["saving_low"] < found.yearly["saving"] < found.yearly["saving_high"] < found.yearly["budget"]
    assert found.wheelsets == 156
    assert "KIR" not in found.verdict


def test_the_wasteful_operator_is_priced(fitted):
    [row] = wheelwatch.avoidable_metal(fitted).filter("stands_out").to_dicts()
    assert row["name"] == "OP-B"
    assert row["avoidable_mm"] == pytest.approx(5 * 0.8, rel=0.3)
    assert row["avoidable_money_per_year"] == pytest.approx(row["avoidable_mm"] * 90.5 * row["wheelsets"] / 6, rel=0.02)


def test_the_work_list_is_as_long_as_the_work_and_gives_each_wheelset_a_reason(fitted, tmp_path):
    command.wheelwatch(
        "plan", "worklist", "--weeks", 8, "--as-of", SCENARIO.end, "-o", tmp_path / "work.xlsx", workspace=fitted
    )
    work = pl.read_excel(tmp_path / "work.xlsx", engine="openpyxl")
    assert work.height == pytest.approx(FLEET.records.height / 2 / SCENARIO.days * 56, rel=0.4)
    assert work.filter(action="renew")["last_diameter_mm"].max() < 1175
    assert work.filter(action="turn")["last_diameter_mm"].min() > 1160
    assert work["why"].str.contains(r"\d mm").all()


def test_axles_turned_on_three_days_in_a_row_are_one_visit_for_models_and_planning_too(new_workspace):
    at_once = simulate(Scenario(seed=3, vehicles=10)).records
    spread = at_once.with_columns(pl.col("date") - pl.duration(days=3 - pl.col("axle")))
    seen = []
    for records in (at_once, spread):
        load_rows(workspace := new_workspace(), records)
        study, history = wheelwatch.fit_study(workspace), history_of(workspace)
        assert workspace.table("findings").is_empty()
        counts = (workspace.table("visits"), study.visits, history.intervals, history.wheel_lives)
        seen.append((study.wheelsets, *map(len, counts)))
    assert seen[0] == seen[1]
    assert seen[0][0] == 10 * 2 * 3
