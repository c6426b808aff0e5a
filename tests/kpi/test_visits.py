"""The one definition of a visit."""

from datetime import date

import polars as pl
import pytest

from kpi.visits import visit_number


@pytest.mark.parametrize(
    ("rows", "visits"),
    [
        ([("a", 1, 0), ("a", 3, 5), ("a", 5, 9), ("a", 8, 12)], [1, 1, 1, 2]),
        ([("a", 8, 12), ("b", 2, 0), ("a", 1, 0), ("a", 8, 12)], [2, 1, 1, 2]),
    ],
)
def test_days_up_to_two_apart_are_one_visit_of_their_bogie_in_any_order(rows, visits):
    days = pl.DataFrame(rows, ["bogie_key", "day", "odometer_km"], orient="row")
    assert (
        days.with_columns(date=pl.date(2024, 1, "day"), month_only=False).select(visit_number()).to_series().to_list()
        == visits
    )


def test_within_a_month_each_odometer_reading_is_a_visit():
    rows = pl.DataFrame(
        {"odometer_km": [900, 100, 100], "bogie_key": "a", "date": date(2024, 1, 1), "month_only": True}
    )
    assert rows.select(visit_number()).to_series().to_list() == [2, 1, 1]
