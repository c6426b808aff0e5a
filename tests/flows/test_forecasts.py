"""Forecasts on fleets with planted habits that the simulator does not have."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

from tests.support.alerting import alert_and_send
from tests.support.fitting import fit
from tests.support.records import load_rows, turning

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sampler")]

START, TODAY, KM_PER_DAY, WEAR_PER_DAY, CUT = date(2012, 1, 1), date(2025, 1, 1), 300, 0.03, 9


def wheel(number, rng, heeds_wear=True, life_sd=0.0):
    """Its records up to TODAY, and the days of its next turning and of its scrapping."""
    rows, day, diameter, lasting, coming = [], START + timedelta(int(rng.integers(1500))), 1250.0, 1.0, []
    while True:
        days = round(250 * lasting * rng.lognormal(0, 0.1))
        if heeds_wear:
            days = max(1, min(days, round((diameter - 1150) / WEAR_PER_DAY)))
        day, before = day + timedelta(days), round(diameter - days * WEAR_PER_DAY, 1)
        diameter = round(before - CUT * rng.lognormal(0, 0.2), 1)
        is_scrap = diameter < 1150
        if day > TODAY:
            coming.append(day)
            if is_scrap:
                return rows, {"vehicle": str(number), "next": coming[0], "scrap": day}
            continue
        if is_scrap:
            before, diameter, lasting = None, 1250.0, rng.lognormal(0, life_sd)
        rows.append(
            turning(vehicle=str(number), bogie=f"B{number}", date=day, odometer_km=KM_PER_DAY * (day - START).days)
            | {"event": "installation" if is_scrap else "reprofiling"}
            | {"diameter_before_mm": before, "diameter_after_mm": diameter}
        )


def forecast(workspace, **habits):
    rng = np.random.default_rng(0)
    records, truth = zip(*(wheel(number, rng, **habits) for number in range(100, 400)), strict=True)
    load_rows(workspace, [row for rows in records for row in rows])
    fit(workspace, TODAY)
    return workspace.table("forecasts").join(pl.DataFrame(truth), on="vehicle")


@pytest.mark.parametrize("heeds_wear", [True, False])
def test_a_wheel_near_scrap_goes_when_it_is_worn_out_or_when_it_is_called_in_as_the_depot_does(workspace, heeds_wear):
    near = forecast(workspace, heeds_wear=heeds_wear).filter(pl.col("diameter_mm") < 1155)
    missed_by = (near["scrap"] - near["scrap_date_p50"]).dt.total_days()
    assert near.height >= 5 and abs(missed_by.median()) < 25  # the other custom is over 80 days off
    alert_and_send(workspace, TODAY)
    assert ("limit_due" in workspace.table("alerts")["rule"]) != heeds_wear


def test_wheels_that_last_longer_than_their_bogies_others_are_forecast_to(workspace):
    found = forecast(workspace, life_sd=0.3).filter(pl.col("diameter_mm").is_between(1170, 1220))
    likely, real = (
        (found[name] - found["last_date"]).dt.total_days().log() for name in ("next_turning_date_p50", "next")
    )
    assert (likely - real).std() < 0.19  # 0.1 is pure chance, and 0.3 what the lives differ by
    inside = found["scrap"].is_between(found["scrap_date_p05"], found["scrap_date_p95"])
    assert 0.83 < inside.mean() < 0.98


def test_no_odometer_reading_is_forecast_on_a_count_that_has_ended(workspace):
    rng = np.random.default_rng(0)
    records = [wheel(number, rng)[0] for number in range(100, 120)]
    last = min((rows[-1] for rows in records), key=lambda row: row["date"])
    inspection = last | {
        "event": "inspection",
        "diameter_before_mm": last["diameter_after_mm"],
        "diameter_after_mm": None,
    }
    since = [
        inspection | {"date": last["date"] + timedelta(days), "odometer_km": KM_PER_DAY * days} for days in (20, 40, 60)
    ]
    load_rows(workspace, [row for rows in (*records, since) for row in rows])
    fit(workspace, TODAY)
    forecasts = workspace.table("forecasts")
    assert forecasts.filter(pl.col("scrap_odometer_km_p50").is_null())["vehicle"].to_list() == [last["vehicle"]]
    assert not forecasts["scrap_date_p50"].has_nulls()


def test_a_fleet_that_runs_less_than_it_did_is_forecast_at_its_new_pace(workspace):
    def slowed(column):
        return pl.col(column) + pl.duration(days=(pl.col(column) - date(2023, 1, 1)).dt.total_days().clip(0) // 2)

    rng, today = np.random.default_rng(0), pl.DataFrame({"day": TODAY}).select(slowed("day")).item()
    records, truth = zip(*(wheel(number, rng) for number in range(100, 200)), strict=True)
    load_rows(workspace, pl.DataFrame([row for rows in records for row in rows]).with_columns(slowed("date")))
    fit(workspace, today)
    found = workspace.table("forecasts").join(pl.DataFrame(truth).with_columns(slowed("scrap")), on="vehicle")
    likely, real = ((found[name] - today).dt.total_days() for name in ("scrap_date_p50", "scrap"))
    assert (likely / real).median() == pytest.approx(1, abs=0.1)  # at the old pace, two thirds
