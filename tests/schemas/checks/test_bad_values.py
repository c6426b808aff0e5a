"""A bad value in an inspection costs that value, and not the row's other readings."""

from datetime import date, timedelta

import polars as pl
import pytest

from schemas.dimensions import MEASUREMENTS
from tests.support.records import WHEELS_1250, found, load_rows, turning

BEFORE, AFTER, FLANGE = "diameter_before_mm", "diameter_after_mm", "flange_thickness_before_mm"


def rounds(count=5, diameter=1230.0):
    """Monthly inspections of one wheel."""
    return [
        turning(event="inspection", date=date(2024, 1, 1) + timedelta(30 * number), odometer_km=9_000 * number)
        | {BEFORE: diameter - number / 2, AFTER: None, FLANGE: 30.0}
        for number in range(count)
    ]


def with_fault(at, **fault):
    rows = rounds()
    rows[at] |= {FLANGE: 19.5} | fault
    return rows


@pytest.mark.parametrize(
    ("settings", "at", "fault", "rule"),
    [
        (WHEELS_1250, 4, {BEFORE: 122.8}, "implausible_diameter"),
        (WHEELS_1250, 4, {BEFORE: 12280}, "implausible_diameter"),
        (WHEELS_1250, 4, {BEFORE: None, AFTER: 122.8}, "implausible_diameter"),
        (WHEELS_1250, 4, {BEFORE: "12z8"}, "unreadable_value"),
        (WHEELS_1250, 4, {BEFORE: 1238}, "diameter_grew"),
        (WHEELS_1250, 4, {BEFORE: None, AFTER: 1238}, "diameter_grew"),
        (WHEELS_1250, 2, {BEFORE: 1129}, "diameter_out_of_line"),
        (WHEELS_1250, 4, {"qr_before_mm": 85}, "implausible_value"),
        (WHEELS_1250, 4, {"odometer_km": 3_600}, "odometer_backwards"),
        ("", 4, {BEFORE: 614}, "radius_for_diameter"),
    ],
)
def test_the_thin_flange_beside_a_bad_value_reaches_the_records(settings, at, fault, rule, new_workspace):
    workspace = new_workspace(settings)
    load_rows(workspace, with_fault(at, **fault))
    record = workspace.table("records").row(at, named=True)
    assert record[FLANGE] == 19.5 and all(record[name] is None for name in fault)
    assert found(workspace) == [(at + 2, rule)]
    assert (
        workspace.table("findings")["message"].item().endswith("The value is left out, and the rest of the row counts.")
    )
    assert workspace.table("files").select("rows", "accepted", "quarantined", "warned").row(0) == (5, 5, 0, 1)


@pytest.mark.parametrize(("settings", "wrong"), [(WHEELS_1250, 122.8), ("", 614)])
def test_a_diameter_that_was_left_out_can_be_corrected_or_accepted(settings, wrong, new_workspace):
    corrected, accepted = new_workspace(settings), new_workspace(settings)
    for workspace in (corrected, accepted):
        load_rows(workspace, with_fault(4, **{BEFORE: wrong}))
    load_rows(corrected, with_fault(4)[4:], "mended.csv")
    assert corrected.table("records").select(BEFORE, FLANGE).row(4) == (1228, 19.5)
    assert {rule for _, rule in found(corrected)} <= {"corrected"}
    accepted.accept("depot.csv", 6, "measured twice")
    assert accepted.table("records")[BEFORE][4] == wrong


@pytest.mark.parametrize("flange", [None, 195, "thin"])
def test_an_inspection_with_no_sound_reading_is_quarantined(flange, workspace):
    load_rows(workspace, with_fault(4, **{BEFORE: 122.8, FLANGE: flange}))
    assert workspace.table("quarantine")["source_row"].to_list() == [6]
    assert workspace.table("records").height == 4


@pytest.mark.parametrize(("new", "scrap"), [(1250, 1150), (920, 850), (680, 540)])
def test_a_diameter_under_scrap_is_a_record_however_far_it_fell(new, scrap, new_workspace):
    workspace = new_workspace(f"[fleets.default]\nnew_diameter_mm = {new}\nscrap_diameter_mm = {scrap}\n")
    rows = rounds(diameter=new)
    rows[4][BEFORE] = scrap - 8
    load_rows(workspace, rows)
    assert workspace.table("records")[BEFORE][4] == scrap - 8


@pytest.mark.parametrize("bad", ["n/k?", -9999, 99999999999])
def test_no_bad_reading_or_odometer_costs_a_row_its_other_readings(bad, workspace):
    columns = [name for name in (*MEASUREMENTS, "odometer_km") if name != FLANGE]
    rows = [
        row | {"vehicle": f"V{car}", "bogie": f"B{car}"}
        for car, name in enumerate(columns)
        for row in with_fault(4, **{name: bad})
    ]
    load_rows(workspace, rows)
    assert workspace.table("records").filter(pl.col(FLANGE) == 19.5).height == len(columns)


def test_wheels_far_under_scrap_on_part_worn_vehicles_are_not_taken_for_another_size(workspace):
    rows = [
        rounds(1, 1120 if (axle == 1 and car < 2) else 1190)[0]
        | {"vehicle": f"V{car}", "bogie": f"B{car}", "axle": axle, "side": side}
        for car in range(6)
        for axle in (1, 2, 3)
        for side in ("left", "right")
    ]
    load_rows(workspace, rows)
    assert workspace.table("records").height == len(rows)
    with workspace.warehouse() as db:
        assert db.value("select count(*) from other_sizes") == 0
