"""Mileage in a file of its own, against a vehicle that runs 300 km a day."""

from datetime import date, timedelta
from itertools import pairwise

import polars as pl
import pytest

from schemas.errors import FileRefused
from schemas.settings import Settings
from tests.support.records import assert_same_tables, history, load_rows, turning, write_rows
from warehouse.mileage.totals import running_totals
from warehouse.readers.parsing import ParsedFile

FIRST = date(2020, 1, 1)  # the first turning is two weeks later, and the others 150 days apart
TURNINGS = history(4, odometer_km=None)


def without_odometer(rows):
    return [{name: value for name, value in row.items() if name != "odometer_km"} for row in rows]


def readings(days=range(0, 500, 20), vehicle="101", km=lambda day: 50_000 + 300 * day):
    return [{"Fahrzeug": vehicle, "Datum": FIRST + timedelta(day), "Kilometerstand": km(day)} for day in days]


def distances(workspace):
    return workspace.table("wear").sort("date")["distance_km"].to_list()


def totals(rows, tmp_path):
    reading = ParsedFile(write_rows(tmp_path / "km.csv", rows), Settings())
    assert reading.rows().is_empty()
    mileage = reading.mileage.with_columns(file_id=1, source_file=pl.lit("km.csv"))
    return running_totals(mileage, Settings()).sort("date")


def test_mileage_before_or_after_the_wheels_gives_the_same_derived_odometers(new_workspace):
    one, other = new_workspace(), new_workspace()
    assert load_rows(one, readings(vehicle="0101"), "km.csv").total("accepted") == 25
    load_rows(one, without_odometer(TURNINGS))
    load_rows(other, without_odometer(TURNINGS))
    load_rows(other, readings(range(200, 500, 20)), "later.csv")
    assert load_rows(other, readings(range(0, 240, 20)), "km.csv").total("repeats") == 2
    assert one.table("records").select("odometer_km", "odometer_derived").row(0) == (54_200, True)
    assert distances(one) == [None, 45_000, 45_000, 45_000]
    assert_same_tables(one, other)
    other.withdraw("later.csv")
    other.rebuild()
    assert distances(other) == [None, 45_000, None, None]


def test_a_reset_and_a_mistyped_reading_change_no_distance_and_the_reach_is_short(workspace):
    def km(day):
        return 5 if day == 160 else 50_000 + 300 * day if day < 250 else 300 * (day - 250)

    load_rows(workspace, readings(range(0, 460, 20), km=km), "km.csv")
    assert load_rows(workspace, without_odometer(history(5))).findings.is_empty()
    assert distances(workspace) == [None, 45_000, 45_000, 45_000, None]
    assert workspace.table("odometers").filter(pl.col("status") != "used")["status"].to_list() == [
        "out_of_line",
        "reset",
    ]


def test_derived_odometers_go_on_from_a_bogies_own_and_stop_at_a_move(workspace):
    load_rows(workspace, readings() + readings(range(0, 700, 20), "102", lambda day: 90_000 + 300 * day), "km.csv")
    own = [turning(0, odometer_km=700_000), turning(1, odometer_km=None), turning(2, odometer_km=790_000)]
    load_rows(workspace, own + [turning(number, vehicle="102", odometer_km=None) for number in (3, 4)])
    assert workspace.table("records")["odometer_derived"].to_list() == [False, True, False, True, True]
    assert distances(workspace) == [None, 45_000, 45_000, None, 45_000]


def months(count, skip=None):
    starts = [date(2020 + at // 12, at % 12 + 1, 1) for at in range(count + 1)]
    return [(start, end - timedelta(1), 300 * (end - start).days) for start, end in pairwise(starts) if start != skip]


PERIODS = {
    "months": [{"Unit": 101, "Month": f"{start:%Y-%m}", "Distance (km)": km} for start, _, km in months(12)],
    "year and month": [
        {"Loco": 101, "Year": start.year, "Month": start.month, "Monthly km": km} for start, _, km in months(12)
    ],
    "from and to": [
        {"Car": 101, "From": start, "To": end, "Miles run": km / 1.609344} for start, end, km in months(12)
    ],
    "under a vague header": [{"Tram": 101, "Date": end, "km": km} for _, end, km in months(12)],
    "days": [{"Vehicle": 101, "Date": FIRST + timedelta(day), "km/day": 300} for day in range(366)],
    "totals called distance": [
        {"Vehicle": 101, "Date": row["Datum"], "Distance": row["Kilometerstand"]} for row in readings()
    ],
}


@pytest.mark.parametrize("kind", PERIODS)
def test_distances_per_period_add_up(kind, tmp_path):
    steps = totals(PERIODS[kind], tmp_path).select(pl.col("total_km").diff() / pl.col("date").diff().dt.total_days())
    assert steps["total_km"].tail(11).to_list() == pytest.approx([300] * 11)


def test_no_distance_is_given_across_a_missing_month(workspace):
    rows = [
        {"Vehicle": 101, "Month": f"{start:%Y-%m}", "Distance": km} for start, _, km in months(18, date(2020, 9, 1))
    ]
    load_rows(workspace, rows, "km.csv")
    load_rows(workspace, without_odometer(TURNINGS))
    assert distances(workspace) == [None, 45_000, None, 45_000]


def test_rows_of_mileage_that_cannot_be_read_are_told_of(tmp_path):
    reading = ParsedFile(
        write_rows(tmp_path / "km.csv", readings(km=lambda day: "12x4" if day == 40 else day * 300)), Settings()
    )
    reading.rows()
    assert (reading.mileage.height, "left out: row 4." in reading.warnings[0].message) == (24, True)


def test_wheels_under_unknown_headers_are_not_taken_for_mileage(tmp_path):
    rows = [row | {"D1": 920.5, "D2": 911.5} for row in readings()]
    with pytest.raises(FileRefused, match="no column for axle"):
        ParsedFile(write_rows(tmp_path / "a.csv", rows), Settings())
