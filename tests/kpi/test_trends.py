"""Monthly trends, against planted figures."""

from datetime import date

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from kpi.definitions import KPIS
from kpi.recent import recent
from schemas.tables.trends import Trends
from tests.support.cuts import cuts
from tests.support.readings import readings, run_on
from tests.support.records import MALMBANAN, add_settings, history, load_rows, turning


def trend(workspace, kpi, by="fleet"):
    return workspace.table("trends").filter(kpi=kpi, by=by).select("subject", "month", "value", "count").rows()


def overall(workspace, kpi):
    rows = workspace.snapshot().read(Trends, kpi=kpi, by="fleet")
    return rows["amount"].sum() / rows["weight"].sum()


def test_each_kpi_of_a_wheel_that_wears_5_mm_and_is_cut_10_every_50000_km(workspace):
    load_rows(workspace, history(3, flange_thickness_before_mm=28, flange_thickness_after_mm=31, reason="flat"))
    june = workspace.table("trends").filter(by="bogie", subject="B1", month=date(2020, 6, 1))
    assert dict(june.select("kpi", "value").rows()) == pytest.approx(
        {
            "cut_mm": 10,
            "cut_to_natural_ratio": 2,
            "delta_sd_mm": -3,
            "cut_rate_mm_per_1000km": 0.2,
            "natural_rate_mm_per_1000km": 0.1,
            "total_rate_mm_per_1000km": 0.3,
            "flange_wear_mm_per_1000km": 0.06,
            "flange_wear_mm_per_100_days": 2,
            "km_between_turnings": 50_000,
            "unplanned_percent": 100,
            "wheel_life_km": 100 / 0.3 * 1000,
            "quality_score": 100,
        }
    )


def test_a_cut_is_a_mean_over_wheels_and_a_rate_is_a_sum_over_a_sum(workspace):
    short = {"vehicle": "102", "bogie": "B2"}
    second = turning(1, odometer_km=110_000, diameter_after_mm=1210, reason="14", **short)
    load_rows(workspace, [*history(2, reason="3"), turning(0, **short), second])
    june = date(2020, 6, 1)
    assert trend(workspace, "cut_mm")[1] == ("default", june, 15, 2)
    assert trend(workspace, "cut_rate_mm_per_1000km") == [("default", june, 30 / 60, 2)]
    assert trend(workspace, "cut_rate_mm_per_1000km", "vehicle") == [("101", june, 0.2, 1), ("102", june, 2, 1)]
    assert [row[2:] for row in trend(workspace, "unplanned_percent")] == [(100, 1), (50, 2)]


def test_trends_follow_the_set_of_records_however_it_came(new_workspace):
    rows = cuts(range(0, 60, 6), 14, operator="Ann") + cuts(range(0, 60, 6), 9, "South")
    whole, split = new_workspace(), new_workspace()
    load_rows(whole, rows)
    load_rows(split, rows[50:], "late.csv")
    load_rows(split, cuts([3], 40), "wrong.csv")
    load_rows(split, rows[:60], "early.csv")
    split.withdraw("wrong.csv")
    assert_frame_equal(whole.table("trends"), split.table("trends"))
    assert [row[::2] for row in trend(whole, "cut_mm", "lathe")] == [("North", 14)] * 2 + [("South", 9)] * 2
    assert {row[0] for row in trend(whole, "cut_mm", "operator")} == {"Ann"}


def test_the_quality_score_counts_quarantined_rows_and_agrees_with_the_files(workspace):
    workspace.load(MALMBANAN)
    assert overall(workspace, "quality_score") == pytest.approx(workspace.table("files")["score"].item(), abs=0.05)
    rows = cuts([0, 1], 10)
    load_rows(workspace, [rows[0] | {"date": "soon"}, rows[1] | {"diameter_after_mm": 1240}, *rows[2:]])
    assert trend(workspace, "quality_score")[-1] == ("default", date(2024, 1, 1), 75, 8)


def test_flange_wear_needs_only_readings_and_is_not_thrown_by_misreadings_or_unrecorded_turnings(workspace):
    def size(vehicle, wheel, days):
        misread = {(1, 90): 4, (2, 150): -4}.get((vehicle, days), 0)
        return 28 - days / 200 + misread + 4 * (vehicle == 0 and days >= 180)

    load_rows(workspace, readings(size, noise=0))
    assert {row[2] for row in trend(workspace, "flange_wear_mm_per_100_days")} == {0.5}
    assert set(workspace.table("trends")["kpi"]) == {"flange_wear_mm_per_100_days", "quality_score"}


def test_the_share_out_of_limits_follows_the_fleets_limits(workspace):
    run_on(workspace, readings(lambda vehicle, wheel, days: 21 if vehicle == 0 else 24 + vehicle, rounds=2, noise=0))
    assert trend(workspace, "out_of_limits_percent")[0][2:] == (pytest.approx(100 / 6), 96)
    add_settings(workspace, "[fleets.default.limits]\nflange_thickness_min_mm = 26.5")
    workspace.load()
    assert overall(workspace, "out_of_limits_percent") == 50


def test_the_last_three_months_are_pooled_and_set_beside_the_three_before(workspace):
    load_rows(workspace, cuts([0], 30) + cuts([40, 100], 8) + cuts([130, 131, 132], 10) + cuts([190], 14))
    trends = Trends.of(workspace.snapshot().read(Trends).filter(pl.col("by") == "fleet"))
    cut = recent(trends, date(2025, 1, 1))[0]
    assert (cut.period, cut.value, cut.count, cut.earlier_value) == ("3 months to 2024-07", 11, 16, 8)


def test_a_figure_never_looks_equal_to_a_target_that_it_misses():
    assert [KPIS["cut_mm"].text(value, 12) for value in (12.004, 12, 14.26)] == ["12.004 mm", "12.0 mm", "14.3 mm"]
