"""What a visit is: the wheels of one bogie turned together. KPIs, checks, detectors and planning all ask here."""

import polars as pl

VISIT_DAYS = 2  # axles turned this many days apart, or fewer, belong to one visit


def visit_number(date: str = "date", odometer: str = "odometer_km") -> pl.Expr:
    """Each row's visit, counted from 1 for its `bogie_key`. Rows may be in any order, and share a day.

    A date known only to the month says nothing of the days between, so there each odometer reading is a visit.
    """
    reading = pl.when("month_only").then(odometer)
    is_apart = pl.col(date).diff().dt.total_days() > VISIT_DAYS
    is_other = (pl.col(date) != pl.col(date).shift()) | reading.ne_missing(reading.shift())
    starts = (is_apart | (pl.col("month_only") & is_other)).fill_null(True)
    return starts.cum_sum().over("bogie_key", order_by=[date, "month_only", reading]).cast(pl.Int32)
