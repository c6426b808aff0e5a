"""Wheels that are merged in the stored history, where no one file shows it or an earlier release let it pass."""

import json
from datetime import timedelta

import polars as pl
import pytest

from tests.support.gauges import rounds, written
from tests.support.records import add_settings, found, load_rows, visit
from tests.support.shapes import AFTER, BEFORE

TRUTH = rounds(vehicles=3, count=2)
CAR = pl.col("vehicle").cast(int) - 5301
AS_SERIALS = TRUTH.with_columns(Wheelset=pl.format("W{}", 2 * pl.col("bogie_position") + pl.col("axle") - 2)).drop(
    "bogie_position", "axle"
)


def load(workspace, files):
    for name, table in files.items():
        (workspace.folder.root.parent / name).write_bytes(written(table))
    return workspace.load(*(workspace.folder.root.parent / name for name in files))


def wheels(workspace):
    return workspace.table("records").n_unique(["vehicle", "wheelset", "bogie_position", "axle", "side"])


@pytest.mark.parametrize("day", [pl.col("date"), pl.col("date").dt.month_start()], ids=["days apart", "on one day"])
def test_places_that_only_several_files_show_are_a_warning_whose_advice_parts_the_wheels(day, new_workspace):
    workspace = new_workspace("")
    cars = AS_SERIALS.with_columns(date=day).partition_by("vehicle")
    findings = load(workspace, {f"{at}.csv": car for at, car in enumerate(cars)}).findings.filter(rule="merged_wheels")
    assert findings.height == 8
    assert 'wheelset "W1" goes to and fro among 3 vehicles (5301, 5302, 5303)' in findings["message"][0]
    add_settings(workspace, '[sources.gauge]\nfiles = ["*"]\ncolumns = { Wheelset = "axle" }')
    workspace.rebuild()
    assert (wheels(workspace), workspace.table("records").height, found(workspace)) == (24, 48, [])


def test_one_wheel_with_two_sizes_at_once_is_a_warning_and_both_readings_stay(new_workspace):
    workspace, again = new_workspace(""), TRUTH.head(2).with_columns(flange=pl.col("flange") - pl.Series([0.4, 7]))
    load(workspace, {"a.csv": pl.concat([TRUTH, again]).drop("diameter")})
    assert (workspace.table("records").height, [rule for _, rule in found(workspace)]) == (50, ["merged_wheels"])


def test_after_an_upgrade_the_archive_is_read_again_for_what_the_earlier_reader_merged(new_workspace):
    workspace = new_workspace('checks.merged_wheels = "off"')
    marked = TRUTH.with_columns(Keeper=CAR.replace_strict({0: "AB", 1: "CD", 2: "EF"}), vehicle=77).drop("diameter")
    load(workspace, {"marks.csv": marked, "places.csv": AS_SERIALS, "sound.csv": TRUTH.with_columns(vehicle=CAR + 900)})
    for path in workspace.folder.root.rglob("receipt.json"):
        path.write_text(json.dumps(json.loads(path.read_text()) | {"read_by": 2}))
    workspace.folder.settings_file.write_text("")
    with workspace.warehouse() as db:
        db.set_state("reread_by", "")
    workspace.load()
    warnings = dict(workspace.table("findings").filter(rule="doubtful_file").select("source_file", "message").rows())
    assert warnings.keys() == {"marks.csv", "places.csv"}
    assert '"Keeper" = "vehicle_mark"' in warnings["marks.csv"] and "8 then, and 24 now" in warnings["places.csv"]
    add_settings(workspace, '[sources.marks]\nfiles = ["marks*"]\ncolumns = { Keeper = "vehicle_mark" }')
    workspace.rebuild()
    assert (wheels(workspace), found(workspace)) == (72, [])


def test_equal_files_are_no_repeats_where_their_names_give_the_vehicle(new_workspace):
    workspace = new_workspace('[sources.gauge]\nfiles = ["*"]\nname_pattern = "{vehicle}_*"')
    new = TRUTH.filter(CAR == 0).drop("vehicle")
    result = load(workspace, {"11_a.csv": new, "12_a.csv": new, "12_b.csv": new})
    assert [file.already_loaded for file in result.files] == [False, False, True]
    assert wheels(workspace) == 16


def in_halves(row, days):
    return [row | {AFTER: None, "date": row["date"] - timedelta(days)}, row | {BEFORE: None}]


def by_clock(row):
    wheel = {name: value for name, value in row.items() if name not in (BEFORE, AFTER)}
    return [wheel | {"time": time, "diameter": row[name]} for time, name in (("08:00", BEFORE), ("14:00", AFTER))]


@pytest.mark.parametrize("split", [lambda row: in_halves(row, 0), lambda row: in_halves(row, 3), by_clock])
def test_a_copied_sheet_is_found_when_before_and_after_stand_in_separate_rows(split, workspace):
    later = {"date": visit(1)[0]["date"]}
    own = [row | {BEFORE: row[BEFORE] + 0.3} for row in visit(0, vehicle="206", bogie="X78", **later)]
    rows = [*visit(0), *visit(0, vehicle="205", bogie="X77", **later), *own]
    load_rows(workspace, [half for row in rows for half in split(row)])
    assert workspace.table("findings").select("rule", "vehicle").rows() == [("copied_measurements", "205")] * 6
