"""Forecasts and the work list, where odometers are blank and renewals are not written down."""

from dataclasses import replace
from datetime import date, timedelta

import polars as pl
import pytest

from tests.support.fitting import fit
from tests.support.marks import long
from tests.support.records import history, load_rows, turning
from warehouse.stores.history import fleet_histories
from wheelwatch import Scenario, simulate, work_list

PLACE = ["vehicle", "bogie_position", "axle"]
UNTIDY = {"blank_odometer_share": 0.15, "unrecorded_renewal_share": 1, "left_out_share": 0.01}


def history_of(workspace, rows):
    load_rows(workspace, rows)
    with workspace.warehouse() as db:
        return fleet_histories(db, workspace.settings, date.max)[0]


def inspection(number, mm, **changes):
    return turning(number, event="inspection", diameter_before_mm=mm, diameter_after_mm=None, **changes)


@pytest.mark.parametrize("blank", [1, 4])
def test_an_interval_with_a_blank_odometer_is_run_at_the_bogies_pace(workspace, blank):
    rows = history()
    rows[blank]["odometer_km"] = None
    fleet = history_of(workspace, rows)
    assert fleet.intervals["distance_km"].to_list() == [50_000] * 4
    assert fleet.wheels["last_odometer_km"].item() == 300_000
    assert workspace.table("wear")["distance_km"].count() < 4  # the ledger holds only what was read


def test_the_distance_since_a_blank_odometer_is_counted_from_the_next_inspection(workspace):
    stood_still = inspection(3.0, 1204, odometer_km=215_000)
    rows = [*history(2), turning(2, odometer_km=None), inspection(2.2, 1204), stood_still]
    assert history_of(workspace, rows).wheels.select("last_odometer_km", "last_run_km").row(0) == (200_000, 15_000)


def test_a_renewal_that_only_inspections_show_starts_an_interval_between_them(workspace):
    turned = turning(4, diameter_before_mm=1245, diameter_after_mm=1235)
    fleet = history_of(workspace, [*history(3), inspection(2.8, 1201), inspection(3.2, 1249), turned])
    assert fleet.intervals.select("end", "distance_km", "renewed").rows()[2:] == [
        (turning(3)["date"], 50_000, True),
        (turned["date"], 50_000, False),
    ]
    assert fleet.wheels["age_km"].item() == 50_000


def test_a_wheel_that_was_only_inspected_is_in_service_and_no_interval(workspace):
    others = [inspection(number, 1230 - number, vehicle="205", bogie="X77") for number in (3, 4)]
    fleet = history_of(workspace, [*history(), *others])
    assert fleet.wheels["bogie"].to_list() == ["B1", "X77"] and set(fleet.intervals["bogie_key"]) == {"B1"}


@pytest.mark.slow
@pytest.mark.xdist_group("sampler")
@pytest.mark.parametrize("is_gauged", [False, *long(True)])
def test_an_untidy_metro_has_true_forecasts_and_no_renewed_wheel_on_its_work_list(new_workspace, is_gauged):
    scenario = Scenario(kind="metro", vehicles=64, years=6, **UNTIDY)
    fleet, today = simulate(replace(scenario, years=7.5)), scenario.end
    workspace = new_workspace("[fleets.default]\nnew_diameter_mm = 840\nscrap_diameter_mm = 770\n")
    load_rows(workspace, fleet.records.filter(pl.col("date") <= today, (pl.col("event") != "inspection") | is_gauged))
    fit(workspace, today)
    worked = fleet.happened.filter(pl.col("event").is_in(["reprofiling", "scrapped"]))
    worked = worked.with_columns(pl.col("axle").cast(pl.String))
    came = worked.filter(pl.col("date") > today).group_by(PLACE).agg(came=pl.min("date"))
    forecasts = workspace.table("forecasts").join(came, on=PLACE)
    # Ungauged, a wheel that is left out just before an unrecorded renewal is silent for three intervals.
    assert forecasts.height >= (1 if is_gauged else 0.97) * 8 * scenario.vehicles
    assert (
        forecasts["came"].is_between(forecasts["next_turning_date_p05"], forecasts["next_turning_date_p95"]).mean()
        > 0.8
    )
    renewed = worked.filter(pl.col("date").is_between(today - timedelta(180), today), event="scrapped").select(PLACE)
    likely = work_list(workspace, 6, as_of=today).filter(pl.col("chance_percent") >= 50, pl.col("dimension").is_null())
    assert renewed.height >= 10 and likely.join(renewed, on=PLACE).is_empty()
