"""What a visit is: the wheels of one bogie turned together."""

import polars as pl

from kpi.arithmetic import mean

VISIT_DAYS = 2  # axles turned this many days apart, or fewer, belong to one visit


def visit_number(date: str = "date", odometer: str = "odometer_km", among: pl.Expr | None = None) -> pl.Expr:
    """Each row's visit, counted from 1 for its `bogie_key`. Rows may be in any order, and share a day.

    If only some rows are turnings, `among` says which.
    A date known only to the month says nothing of the days between, so there each odometer reading is a visit.
    """
    reading = pl.when("month_only").then(odometer)
    is_apart = pl.col(date).diff().dt.total_days() > VISIT_DAYS
    is_other = (pl.col(date) != pl.col(date).shift()) | reading.ne_missing(reading.shift())
    starts = (is_apart | (pl.col("month_only") & is_other)).fill_null(True)
    groups = ["bogie_key"] if among is None else ["bogie_key", among]
    number = starts.cum_sum().over(groups, order_by=[date, "month_only", reading]).cast(pl.Int32)
    return number if among is None else pl.when(among).then(number)


def visits_of(wear: pl.LazyFrame) -> pl.LazyFrame:
    """The columns of `Visits`."""
    return (
        wear.with_columns(visit=visit_number())
        .group_by("bogie_key", "visit")
        .agg(
            pl.max("date", "odometer_km", "month_only", "simulated"),
            pl.min("fleet", "vehicle", "bogie", "bogie_position", "reason", "lathe", "operator"),
            mean(pl.col("cut_mm", "diameter_before_mm", "diameter_after_mm", "delta_sd_mm", "natural_wear_mm")),
            # Both are means, so that the two give the true pace where one axle was turned alone in between.
            mean(pl.col("distance_km"), 3),
            pl.col("previous_date").to_physical().mean().floor().cast(pl.Int32).cast(pl.Date),
            first_date=pl.min("date"),
            deepest_cut_mm=pl.max("cut_mm"),
            least_cut_mm=pl.min("cut_mm"),
            wheels=pl.len(),
            lead_life=pl.format("{}|{}", "wheel", "life").min(),
        )
        .sort("bogie_key", "visit")
    )
