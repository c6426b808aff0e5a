"""Each rule, on a planted fault. A row's number in the file is its index plus two."""

from datetime import date, timedelta

import polars as pl
import pytest

from schemas.checks import CHECKS
from tests.support.marks import long
from tests.support.records import add_settings, found, history, load_rows, turning, visit, write_rows
from wheelwatch import Scenario, SettingsError, simulate

FAULT_RULES = [name for name, check in CHECKS.items() if check.severity == "error"]
BEFORE, AFTER = "diameter_before_mm", "diameter_after_mm"


@pytest.mark.parametrize(
    ("fault", "rule", "words"),
    [
        ({"date": "soon"}, "missing_value", '"soon" is not a date'),
        ({AFTER: "12o5"}, "missing_value", '"12o5" is not a number'),
        ({"date": date.today() + timedelta(30)}, "future_date", "future"),
        ({"date": "1900-01-01"}, "implausible_date", "1900"),
        ({AFTER: 120.5}, "implausible_diameter", "decimal point"),
        ({BEFORE: 607.5, AFTER: 602.5}, "implausible_diameter", "radius"),
        ({BEFORE: 1205, AFTER: 1215}, "after_larger_than_before", "swapped"),
        ({AFTER: 908}, "impossible_cut", "307 mm"),
        ({BEFORE: 1226}, "diameter_grew", "1226 mm, against 1220 mm"),
        ({BEFORE: 1165, AFTER: 1155}, "diameter_out_of_line", "1165 mm"),
        ({AFTER: None}, "half_record", "waits"),
    ],
)
def test_one_bad_row_is_quarantined_alone_and_does_not_pollute_the_next_interval(fault, rule, words, workspace):
    rows = history(6)
    rows[2] |= fault
    load_rows(workspace, rows)
    assert found(workspace) == [(4, rule)]
    message = workspace.table("findings")["message"].item()
    assert message.startswith("depot.csv row 4: ")
    assert words in message
    wear = workspace.table("wear")
    assert wear["natural_wear_mm"].to_list() == [None, 5, None, 5, 5]
    assert wear["distance_km"].to_list() == [None, 50_000, None, 50_000, 50_000]


@pytest.mark.parametrize(
    ("fault", "rule", "words"),
    [
        ({"odometer_km": "lots"}, "unreadable_value", "odometer_km"),
        ({"flange_thickness_after_mm": 310}, "implausible_value", "flange thickness after (310 mm)"),
        ({"odometer_km": 20_000}, "odometer_backwards", "20,000 km"),
        ({"odometer_km": 2_000_000}, "odometer_too_fast", "2,000,000 km"),
    ],
)
def test_a_bad_optional_value_costs_that_value_and_not_the_record(fault, rule, words, workspace):
    rows = history(6)
    rows[2] |= fault
    load_rows(workspace, rows)
    assert found(workspace) == [(4, rule)] and words in workspace.table("findings")["message"].item()
    assert workspace.table("records").filter(source_row=4)[next(iter(fault))].item() is None
    wear = workspace.table("wear")
    assert wear["natural_wear_mm"].to_list() == [None, 5, 5, 5, 5, 5]
    assert set(wear["distance_km"]) == {None, 50_000}


def test_a_bad_first_record_does_not_condemn_the_history_after_it(workspace):
    load_rows(workspace, [turning(0, odometer_km=1_000_000), *history()[1:]])
    assert found(workspace) == [(2, "odometer_backwards")]


def test_growth_within_the_gauge_tolerance_is_no_fault(workspace):
    load_rows(workspace, [turning(0), turning(1, **{BEFORE: 1235.8})])
    assert found(workspace) == []


def test_a_replaced_odometer_costs_one_distance_and_no_record(workspace):
    load_rows(workspace, [*history(3), turning(3, odometer_km=500), turning(4, odometer_km=50_500)])
    assert found(workspace) == [(5, "odometer_step")]
    assert workspace.table("wear")["distance_km"].to_list() == [None, 50_000, 50_000, None, 50_000]


def test_the_odometer_that_went_from_346897_to_913818_km_in_seven_months(workspace):
    load_rows(
        workspace, [turning(0, date="2011-03", odometer_km=346_897), turning(1, date="2011-10", odometer_km=913_818)]
    )
    assert found(workspace) == [(3, "odometer_too_fast")]


def test_a_renewal_that_nobody_recorded_starts_a_life(workspace):
    load_rows(
        workspace, [*history(4), turning(4, **{BEFORE: 1246, AFTER: 1236}), turning(5, **{BEFORE: 1231, AFTER: 1221})]
    )
    assert found(workspace) == [(6, "unrecorded_renewal")]
    assert workspace.table("wear").select("life", "natural_wear_mm").rows()[-3:] == [(1, 5), (2, None), (2, 5)]


def test_a_wheel_turned_twice_on_a_day_keeps_the_first_turning_and_hides_no_metal(workspace):
    load_rows(workspace, [turning(0), turning(0, **{BEFORE: 1235, AFTER: 1232}), turning(1)])
    assert found(workspace) == [(3, "turned_twice")]
    assert workspace.table("wear")["natural_wear_mm"].to_list() == [None, None]


def test_turnings_in_one_month_are_told_apart_by_their_odometers(workspace):
    load_rows(workspace, [turning(1, date="2020-01", odometer_km=104_000), turning(0, date="2020-01")])
    assert found(workspace) == []
    assert workspace.table("wear")["distance_km"].to_list() == [None, 4_000]


def test_after_dated_before_before_in_two_rows_and_in_one(workspace):
    load_rows(workspace, [turning(0, date="2020-01-18", **{AFTER: None}), turning(0, **{BEFORE: None})])
    load_rows(workspace, [turning(1, **{"date before": "2020-09-01"})], "second.csv")
    assert found(workspace) == [(2, "after_dated_first"), (3, "after_dated_first"), (2, "after_dated_first")]
    assert workspace.table("records").is_empty()


def test_with_no_settings_any_size_loads_and_a_radius_is_still_caught(new_workspace):
    workspace = new_workspace("")
    tram = [
        row | {"vehicle": "T1", "bogie": "T", BEFORE: row[BEFORE] - 630, AFTER: row[AFTER] - 630} for row in history(3)
    ]
    rows = [*visit(0), *visit(1), *tram]
    rows[0] |= {BEFORE: 622.5, AFTER: 617.5}
    load_rows(workspace, rows)
    assert found(workspace) == [(2, "radius_for_diameter")]


def test_a_wheel_out_of_limits_is_a_valid_record(workspace):
    load_rows(workspace, [turning(0, flange_thickness_before_mm=18, qr_before_mm=4, **{BEFORE: 1151, AFTER: 1140})])
    assert found(workspace) == []


def test_a_bogie_in_two_places(workspace):
    load_rows(workspace, [turning(0), turning(0, side="right", vehicle="205")])
    assert found(workspace) == [(2, "bogie_in_two_places"), (3, "bogie_in_two_places")]


def test_two_bogies_in_one_place_even_from_different_files(workspace):
    load_rows(workspace, [turning(0)])
    load_rows(workspace, [turning(0, bogie="X77")], "second.csv")
    assert found(workspace) == [(2, "two_bogies_in_one_place")] * 2


def test_five_bogies_in_one_position_in_three_years(workspace):
    load_rows(workspace, [turning(number, bogie=f"B{number}{number}") for number in range(5)])
    assert found(workspace) == [(6, "frequent_bogie_changes")]


@pytest.mark.parametrize("lost", ["left out", "side unreadable"])
def test_a_wheel_missing_from_a_visit_hides_no_metal(lost, workspace):
    rows = [row for number in range(5) for row in visit(number)]
    rows[12] |= {"side": "X"}
    load_rows(workspace, [row for row in rows if row["side"] != "X" or lost != "left out"])
    assert workspace.table("findings").filter(rule="missing_wheels").height == 5
    assert workspace.table("wear")["natural_wear_mm"].max() == 5


def test_an_axle_that_was_simply_not_turned_keeps_its_interval(workspace):
    rows = [row for number in range(5) for row in visit(number) if (number, row["axle"]) != (2, 1)]
    load_rows(workspace, [row | {BEFORE: 1211} if row[BEFORE] in (1200, 1200.1) else row for row in rows])
    assert workspace.table("wear").filter(axle="1", side="left").select("natural_wear_mm", "distance_km").row(2) == (
        9,
        100_000,
    )


def test_measurements_copied_from_another_vehicle(workspace):
    load_rows(workspace, [*visit(0), *visit(0, vehicle="205", bogie="X77", date=date(2020, 2, 1))])
    assert found(workspace) == [(row, "copied_measurements") for row in range(8, 14)]


@pytest.mark.parametrize(
    ("typo", "natural"), [({"bogie": "159902"}, [None, 5, None, 5]), ({"vehicle": "110"}, [None, 5, 5, 5, 5])]
)
def test_an_identifier_one_typo_from_the_one_that_fits(typo, natural, workspace):
    rows = history(bogie="195902")
    rows[2] |= typo
    load_rows(workspace, rows)
    assert found(workspace) == [(4, "identifier_typo")]
    assert workspace.table("wear").filter(bogie="195902")["natural_wear_mm"].to_list() == natural


@pytest.mark.parametrize(
    ("name", "known", "respelt"), [("vehicle", "0107", "107"), ("bogie", "TX12", "tx12"), ("bogie", "TX12", "TX 12")]
)
def test_a_second_spelling_of_an_identifier_is_reported_once(name, known, respelt, workspace):
    rows = [row | {name: known if index < 3 else respelt} for index, row in enumerate(history(5))]
    load_rows(workspace, rows[:3], "earlier.csv")
    load_rows(workspace, rows[3:])
    assert found(workspace) == [(2, "identifier_respelt")]
    assert f'"{respelt}" is kept apart from "{known}"' in workspace.table("findings")["message"].item()


def test_reasons_in_words_and_the_depots_own(workspace):
    rows = [row | {"reason": reason} for row, reason in zip(history(3), ["Hög fläns", "03", "squats"], strict=True)]
    load_rows(workspace, rows)
    assert workspace.table("records")["reason"].to_list() == ["1", "3", "squats"]
    assert found(workspace) == [(4, "unknown_reason")]
    add_settings(workspace, 'reasons = ["squats"]')
    workspace.load()
    assert found(workspace) == []


def test_a_changed_severity_applies_to_what_is_already_stored(workspace):
    rows = [
        turning(0, reason="squats"),
        turning(1, odometer_km=20),
        turning(0, bogie="X77"),
        turning(2, bogie="B88", vehicle="9", qr_after_mm=99),
    ]
    load_rows(workspace, rows)
    assert workspace.table("records").height == 4
    severities = {"two_bogies_in_one_place": "error", "implausible_value": "warning", "unknown_reason": "off"}
    add_settings(workspace, "[checks]\n" + "\n".join(f'{rule} = "{level}"' for rule, level in severities.items()))
    workspace.load()
    assert sorted(workspace.table("records")["source_row"]) == [3, 5]
    assert workspace.table("records")["qr_after_mm"].max() == 99
    assert "unknown_reason" not in workspace.table("findings")["rule"]


@pytest.mark.parametrize("line", ['no_such_rule = "off"', 'missing_value = "warning"'])
def test_a_severity_that_cannot_be_is_refused(line, workspace):
    add_settings(workspace, f"[checks]\n{line}")
    with pytest.raises(SettingsError, match=line.split()[0]):
        workspace.load()


def test_scores_per_file_and_per_rule(workspace):
    load_rows(workspace, [*history(3), turning(3, **{AFTER: 119})])
    assert workspace.table("files")["score"].item() == 75
    assert workspace.table("quality").select("rule", "rows", "score").rows() == [("implausible_diameter", 1, 75)]


@pytest.mark.parametrize("seed", [1, *long(2)])
def test_a_healthy_fleet_has_no_findings_and_every_planted_fault_is_found(seed, new_workspace, tmp_path):
    healthy, faulty = new_workspace(), new_workspace()
    assert healthy.load(write_rows(tmp_path / "a.csv", simulate(Scenario(seed=seed)).records)).findings.is_empty()
    fleet = simulate(Scenario(seed=seed, faults=30))
    errors = (
        faulty.load(write_rows(tmp_path / "b.csv", fleet.records))
        .findings.filter(pl.col("rule").is_in(FAULT_RULES))
        .sort("source_row")
    )
    assert errors["source_row"].to_list() == fleet.planted["source_row"].to_list()
    # A wheel whose odometer has an extra digit is too fast from the record before, and backwards to the next.
    assert (
        errors["rule"].replace("odometer_backwards", "odometer_too_fast").to_list() == fleet.planted["rule"].to_list()
    )
    key = ["bogie", "axle", "side", "date"]
    both = faulty.table("wear").join(healthy.table("wear"), on=key).drop_nulls("natural_wear_mm")
    assert both.filter(pl.col("natural_wear_mm").ne_missing(pl.col("natural_wear_mm_right"))).is_empty()
