"""Which reason a visit takes when its wheels have several."""

import polars as pl
import pytest

from kpi.visits import visit_reason
from schemas.reasons import REASONS


def reason_of(*wheels):
    rows = pl.DataFrame(wheels, {"reason": pl.String, "cut_mm": pl.Float64}, orient="row")
    found = {order.group_by(pl.lit(1)).agg(visit_reason())["reason"].item() for order in (rows, rows.reverse())}
    [reason] = found  # whatever the order of the rows
    return reason


@pytest.mark.parametrize(
    ("wins", "loses"),
    [
        ("flat", "14"),  # a defect, over planned
        ("flat", "7"),  # over the difference in diameter that turning it made
        ("10", "1"),  # cracks, over a high flange
        ("2", "11"),  # a thin flange, over a remark
        ("6", "Brake drag"),  # out of round, over a depot's own reason
        ("brake drag", "14"),
        ("14", "13"),
        ("13", None),
    ],
)
def test_the_more_serious_reason_wins_however_few_and_shallow_its_cuts(wins, loses):
    assert reason_of((loses, 12), (wins, 3), (loses, 12)) == wins


def test_of_a_depots_own_reasons_the_deepest_cut_decides():
    assert reason_of(("abrasion", 4), ("scaling", 9), ("wheel slide", 5)) == "scaling"


def test_a_visit_without_a_reason_gets_none():
    assert reason_of((None, 4), (None, 5)) is None


def test_no_two_standard_reasons_are_left_to_the_depth_of_the_cut():
    pairs = pl.DataFrame({"one": list(REASONS)}).join(pl.DataFrame({"other": list(REASONS)}), how="cross")
    wheels = pairs.with_columns(reason=pl.concat_list("one", "other"), cut_mm=[3.0, 9.0]).explode("reason", "cut_mm")
    chosen = {(one, other): reason for one, other, reason in wheels.group_by("one", "other").agg(visit_reason()).rows()}
    assert all(reason == chosen[other, one] for (one, other), reason in chosen.items())
