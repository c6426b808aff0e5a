"""When a turning's rows leave out one wheel, its cut is not counted as natural wear."""

import polars as pl
import pytest

from tests.support.marks import long
from tests.support.records import load_rows, turning, visit
from wheelwatch import Scenario, simulate

BEFORE, AFTER = "diameter_before_mm", "diameter_after_mm"


def test_on_an_axle_that_is_smaller_than_the_others_of_its_bogie(workspace):
    rows = [row for number in range(4) for row in visit(number)]
    rows = [row | {name: row[name] - 12 * (row["axle"] == 1) for name in (BEFORE, AFTER)} for row in rows]
    del rows[12]
    load_rows(workspace, rows)
    wear = workspace.table("wear")
    assert wear.filter(axle="1", side="left")["natural_wear_mm"].to_list() == [None, 5, None]
    assert wear["natural_wear_mm"].count() == 16


def test_on_a_pooled_wheelset_that_is_fitted_again_unmeasured(workspace):
    in_workshop = {"vehicle": None, "bogie": None, "bogie_position": None, "axle": None, "odometer_km": None}
    fitted = {"event": "installation", BEFORE: None, AFTER: None}
    rows = [
        row | {"wheelset": "W1", "side": side}
        for number in range(4)
        for side in ("left", "right")
        for row in (turning(number, **in_workshop), turning(number + 0.2, **fitted))
    ]
    del rows[8]
    load_rows(workspace, rows)
    assert workspace.table("wear").filter(side="left")["natural_wear_mm"].to_list() == [None, 5, None]


@pytest.mark.parametrize("kind", ["heavy-haul", "freight", *long("metro", "tram", "regional")])
def test_in_each_kind_of_fleet(kind, new_workspace):
    records = simulate(Scenario(kind=kind, vehicles=8, years=4)).records.filter(pl.col("event") != "inspection")
    is_left_out = (pl.col("event") == "reprofiling") & (pl.int_range(pl.len()) % 23 == 0)
    whole, thinned = new_workspace(""), new_workspace("")
    load_rows(whole, records)
    load_rows(thinned, records.filter(~is_left_out))
    key = ["vehicle", "bogie_position", "wheelset", "axle", "side", "date"]
    both = thinned.table("wear").drop_nulls("natural_wear_mm").join(whole.table("wear"), on=key, nulls_equal=True)
    assert both["natural_wear_mm"].to_list() == both["natural_wear_mm_right"].to_list()
    assert both.height > 0.85 * whole.table("wear")["natural_wear_mm"].count()
