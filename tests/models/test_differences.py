"""Differences between levels, against planted ones, statsmodels' clustered errors, and the Malmbanan wheels."""

import re
from datetime import date

import numpy as np
import polars as pl
import pytest

from benchmarks.differences import ROUTE, simulated_entries
from kpi.labels import column_of
from models.differences.comparison import compare
from models.differences.fleet import differences, last_day_compared
from models.differences.regression import Cells, Regression
from tests.support.records import DATA

FLANGE = "flange_wear_mm_per_1000km"


def row_of(table, kpi, subject):
    return table.filter(kpi=kpi, subject=subject).row(0, named=True)


def test_the_errors_are_statsmodels_bias_reduced_ones():
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_estimating_equations import GEE

    rng, cluster = np.random.default_rng(1), np.repeat(np.arange(12), 8)
    x = np.column_stack([np.ones(96), cluster < 4, rng.normal(size=96)])
    weight = rng.uniform(1, 2, 96)
    amount = weight * np.exp(x @ [1, 0.3, 0.1] + rng.normal(0, 0.2, 12)[cluster] + rng.normal(0, 0.1, 96))
    theirs = GEE(amount, x, cluster, family=Poisson(), offset=np.log(weight)).fit(cov_type="bias_reduced")
    ours = Regression(x, {"": Cells(np.arange(96), cluster, amount, weight)}).estimate(np.array([0, 1, 0]), "")
    assert (ours.log_ratio, ours.error) == pytest.approx((theirs.params[1], theirs.bse[1]), rel=1e-3)


def test_the_route_is_found_and_the_lathe_that_gets_its_wheels_is_not_blamed():
    table = differences(simulated_entries(1, vehicles=60, coast=1.6), ["route"])
    coast, south = row_of(table, FLANGE, "coast"), row_of(table, "cut_mm", "South")
    assert coast["stands_out"] and coast["ratio_low"] < 1.6 < coast["ratio_high"]
    assert south["value"] > 1.1 * row_of(table, "cut_mm", "North")["value"]
    assert set(table.filter("stands_out")["by"]) == {"route"}


def test_a_lathe_that_cuts_deep_is_found_with_its_cost_in_life():
    south = row_of(differences(simulated_entries(2, south=1.3), ["route"]), "cut_mm", "South")
    assert south["stands_out"] and south["ratio"] == pytest.approx(1.3, abs=0.1)
    assert south["life_change_percent"] == pytest.approx(
        100 / (1 + 0.77 * 0.3) - 100, abs=5
    )  # cuts are 77% of the loss


def test_a_route_that_one_lathe_alone_serves_is_said_to_be_so():
    lathe = pl.col(ROUTE).replace({"coast": "South", "main": "North"})
    table = differences(simulated_entries(3, coast=2).with_columns(lathe=lathe), ["route"])
    for subject, other in (("South", "route"), ("coast", "lathe")):
        row = row_of(table, "cut_mm", subject)
        assert (row["ratio"], row["stands_out"]) == (None, False)
        assert f"cannot be told apart from {other}" in row["note"]


def test_a_difference_does_not_vanish_between_two_factors_that_one_vehicle_parts():
    maker = pl.when((pl.col(ROUTE) == "coast") | (pl.col("vehicle") == "1")).then(pl.lit("A")).otherwise(pl.lit("B"))
    entries = simulated_entries(3, coast=2).with_columns(maker.alias(column_of("maker")))
    table = differences(entries, ["route", "maker"])
    for subject, other in (("A", "route"), ("coast", "maker")):
        row = row_of(table, FLANGE, subject)
        assert (row["ratio"], row["stands_out"], row["tied_to"]) == (None, False, other)
        assert float(re.search(r"ratio is ([\d.]+)", row["note"])[1]) == pytest.approx(2, abs=0.35)


def test_a_large_fleet_is_compared_anew_as_it_grows_by_a_hundredth_and_a_small_one_always():
    days = pl.DataFrame({"date": pl.date_range(date(2020, 1, 1), date(2025, 12, 31), eager=True), "records": 80})
    assert [last_day_compared(days.head(count)) for count in (1, 300)] == days["date"].gather([0, 299]).to_list()
    reached = {count: last_day_compared(days.head(count)) for count in range(2000, 2190)}
    assert len(set(reached.values())) <= 11
    assert all((days["date"][count - 1] - day).days <= count / 100 for count, day in reached.items())


def test_a_bogie_position_is_not_put_down_to_its_axles():
    worn = pl.col("flange_worn_mm") * pl.when(bogie_position=1).then(1.4).otherwise(1)
    table = differences(simulated_entries(4).with_columns(worn), ["route"])
    assert table.filter("stands_out", pl.col("ratio") > 1).select("by", "subject").rows() == [("bogie_position", "1")]


def test_two_vehicles_give_a_reason_and_no_ratio():
    table = differences(simulated_entries(5, vehicles=2, coast=2), ["route"])
    assert table.height and table["ratio"].is_null().all() and table["note"].str.starts_with("Too few").all()


def test_at_malmbanan_the_middle_axle_wears_least():
    """Lin 2014, Appendix C: 0.097 mm/1000 km, against 0.118 and 0.120."""
    wheels = pl.read_csv(DATA / "malmbanan_life_rates.csv", infer_schema=False).with_columns(
        amount=pl.col("natural_mm_per_1000km").cast(pl.Float64), weight=1.0, replicate="locomotive", month=0
    )
    middle = next(
        one for one in compare(wheels, ["side", "axle", "bogie_position"]) if (one.factor, one.subject) == ("axle", "2")
    )
    assert np.exp(middle.estimate.log_ratio) == pytest.approx(0.097 / 0.119, abs=0.01)
    assert middle.estimate.interval()[1] < 1
