"""The wear ledger, against the papers' figures and against sums done by hand."""

import pytest

from tests.support.records import MALMBANAN, add_settings, history, load_rows, turning, visit

RATE, RATE_WITH_FIRST = "total_rate_mm_per_1000km", "total_rate_with_first_cut_mm_per_1000km"


def test_lives_agree_with_both_of_the_papers_conventions(workspace):
    workspace.load(MALMBANAN)
    lives = {(row["bogie"], row["life"]): row for row in workspace.table("lives").to_dicts()}
    assert lives["195901", 1][RATE] == pytest.approx(0.249, abs=5e-4)  # Lin 2014, Appendix C
    assert lives["195901", 1][RATE_WITH_FIRST] == pytest.approx(0.292, abs=5e-4)  # its Fig. 4.27
    assert lives["195902", 1][RATE] == pytest.approx(0.785, abs=5e-4)
    # Lin & Asplund 2014, Table 4, with the fifth turning that its totals leave out.
    assert [lives["169096", 1][name] for name in ("cut_mm", "natural_wear_mm", RATE_WITH_FIRST)] == pytest.approx(
        [55.88, 23.42, 0.561], abs=5e-4
    )


def test_every_figure_of_one_turning(workspace):
    flange = {"flange_thickness_before_mm": 28.5, "flange_thickness_after_mm": 31}
    runout = {
        "radial_runout_before_mm": 0.6,
        "radial_runout_after_mm": 0.1,
        "axial_runout_before_mm": 0.4,
        "axial_runout_after_mm": 0.3,
    }
    load_rows(workspace, [turning(0), turning(1, **flange, **runout)])
    first, second = workspace.table("wear").to_dicts()
    assert (first["cut_mm"], first["distance_km"], first["natural_wear_mm"]) == (10, None, None)
    expected = {
        "distance_km": 50_000,
        "delta_sd_mm": -2.5,
        "delta_rr_mm": 0.5,
        "delta_rx_mm": 0.1,
        "natural_wear_mm": 5,
        "total_wear_mm": 15,
        "cut_rate_mm_per_1000km": 0.2,
        "natural_rate_mm_per_1000km": 0.1,
        RATE: 0.3,
        "cut_share": 2 / 3,
        "natural_share": 1 / 3,
        "cut_to_natural_ratio": 2,
    }
    assert {name: second[name] for name in expected} == pytest.approx(expected, abs=1e-4)


def test_a_rate_is_a_sum_over_a_sum(workspace):
    load_rows(workspace, [turning(0), turning(1, odometer_km=110_000), turning(2, odometer_km=200_000)])
    for table in ("lives", "bogies", "vehicles"):
        assert workspace.table(table)[RATE].item() == pytest.approx(30 / 100)  # the mean of the rates is 0.83


def test_a_bogie_is_followed_from_one_vehicle_to_the_next(workspace):
    load_rows(workspace, [*visit(0), *visit(1), *visit(2, vehicle="102", bogie_position=2)])
    [bogie] = workspace.table("bogies").to_dicts()
    assert (bogie["vehicle"], bogie["vehicles"], bogie["distance_km"], bogie["turnings"]) == ("102", 2, 100_000, 18)
    assert workspace.table("vehicles").select("vehicle", "turnings").rows() == [("101", 12), ("102", 6)]
    assert workspace.table("lives").height == 6
    assert workspace.table("visits")["wheels"].to_list() == [6, 6, 6]


def test_a_serial_with_grouped_thousands_is_the_same_bogie(workspace):
    load_rows(workspace, [turning(0, bogie="77071"), turning(1, bogie="77 071")])
    assert workspace.table("wear").select("bogie", "natural_wear_mm").rows() == [("77071", None), ("77 071", 5)]


def test_a_wheelset_is_followed_into_another_bogie_without_mixing_odometers(workspace):
    load_rows(
        workspace, [turning(0, wheelset="W9"), turning(1, wheelset="W9", bogie="B7", axle=3, odometer_km=900_000)]
    )
    assert workspace.table("wear").select("life", "natural_wear_mm", "distance_km").row(1) == (1, 5, None)


def test_a_vehicles_odometer_gives_no_distance_across_a_move(workspace):
    add_settings(workspace, 'odometer = "vehicle"')
    load_rows(
        workspace,
        [
            turning(0),
            turning(1),
            turning(2, vehicle="102", odometer_km=7_000),
            turning(3, vehicle="102", odometer_km=47_000),
        ],
    )
    assert workspace.table("wear")["distance_km"].to_list() == [None, 50_000, None, 40_000]
    assert workspace.table("findings").is_empty()


def test_an_installation_starts_a_life_and_an_inspection_splits_no_interval(workspace):
    installed = turning(2, event="installation", diameter_before_mm=None, diameter_after_mm=1250)
    inspected = turning(3, event="inspection", diameter_before_mm=1247, diameter_after_mm=None)
    load_rows(
        workspace, [*history(2), installed, inspected, turning(4, diameter_before_mm=1242, diameter_after_mm=1230)]
    )
    assert workspace.table("wear").select("life", "distance_km", "natural_wear_mm").row(-1) == (2, 100_000, 8)
    assert workspace.table("findings").is_empty()


def test_axles_turned_on_successive_days_are_one_visit(workspace):
    rows = visit(0)
    load_rows(workspace, [row | {"date": row["date"].replace(day=14 + row["axle"])} for row in rows])
    assert workspace.table("visits")["wheels"].to_list() == [6]


def test_records_with_no_odometer_or_serial_still_give_cuts_and_wear(new_workspace):
    workspace = new_workspace("")
    load_rows(workspace, history(3, odometer_km=None, bogie=None))
    assert workspace.table("bogies").select("cut_mm", "natural_wear_mm", RATE).rows() == [(30, 10, None)]
