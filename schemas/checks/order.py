"""The order of a wheel's events: by day; within a day by the clock, or else by what their sizes allow."""

import polars as pl

from schemas.dates import MONTH_READING
from schemas.dimensions import DIMENSIONS, MEASUREMENTS, measurement
from schemas.identity import BY_SERIAL
from schemas.record import AFTER, BEFORE

SAME_SIZE_MM = 2.5  # two readings this close can be of one wheel in one state. A judgement: over noise, under a cut

FIRST_DIAMETER, LAST_DIAMETER = pl.coalesce(BEFORE, AFTER), pl.coalesce(AFTER, BEFORE)
# The places in a day. With nothing to go by, a wheel is installed, then inspected, then turned.
_OLD_INSPECTED, _INSTALLED, _INSPECTED, _TURNED, _FITTED_AGAIN, _CHECKED = range(6)


def with_slots(rows: pl.DataFrame) -> pl.DataFrame:
    """Add `wheel_number`, and `slot`: wheel, day and place in the day as one number, which sorts in that order."""
    number = pl.col("wheel").cast(pl.Categorical(pl.Categories.random())).to_physical()
    day = (pl.col("date").cast(pl.Int64) + 2**20).fill_null(0)  # no date is before the year 1
    usual = pl.when(event="installation").then(_INSTALLED).when(event="inspection").then(_INSPECTED).otherwise(_TURNED)
    rows = rows.with_columns(wheel_number=number, place=usual)
    rows = rows.with_columns(slot=pl.col("wheel_number").cast(pl.Int64) * 2**25 + day * 8)
    busy = rows.filter(pl.col("slot").is_duplicated()) if rows["event"].n_unique() > 1 else rows.clear()
    if busy.height:
        rows = rows.update(_places_in_the_day(busy), "row_id")
    return rows.with_columns(slot=pl.col("slot") + pl.col("place")).drop("place")


def _places_in_the_day(rows: pl.DataFrame) -> pl.DataFrame:
    for event, prefix in (("reprofiling", "turned "), ("installation", "fitted ")):
        of_day = pl.col("time", *MEASUREMENTS).min().name.prefix(prefix)
        there = rows.filter(event=event).group_by("slot").agg(of_day, pl.max("bogie_key").alias(prefix + "key"))
        rows = rows.join(there, on="slot", how="left")

    def distance(name: str, other: str, stage: str) -> pl.Expr:
        own = pl.coalesce(measurement(name, "before"), measurement(name, "after"))
        return (own - pl.col(f"{other} {measurement(name, stage)}")).abs()

    def by_clock(other: str) -> pl.Expr:
        return pl.when(pl.col("time") != pl.col(f"{other} time")).then(pl.col("time") > pl.col(f"{other} time"))

    nearer_after = (
        distance(name, "turned", "before").fill_null(SAME_SIZE_MM) - distance(name, "turned", "after")
        for name in DIMENSIONS
    )
    towards_after = pl.sum_horizontal(nearer_after)
    from_workshop = pl.col("turned key").str.starts_with(BY_SERIAL)
    after_turning = pl.col("turned key").is_not_null() & pl.coalesce(
        by_clock("turned"), (towards_after > 0) | ((towards_after == 0) & from_workshop)
    )
    unlike_fitted = pl.any_horizontal(distance(name, "fitted", "after") > SAME_SIZE_MM for name in DIMENSIONS)
    place = (
        pl.when(after_turning, event="installation")
        .then(_FITTED_AGAIN)
        .when(after_turning, event="inspection")
        .then(_CHECKED)
        .when(pl.coalesce(~by_clock("fitted"), unlike_fitted), pl.col("turned key").is_null(), event="inspection")
        .then(_OLD_INSPECTED)
        .otherwise("place")
    )
    return rows.select("row_id", place=place)


def in_order(rows: pl.DataFrame) -> pl.DataFrame:
    """Rows by wheel and time. Their values settle what is left, so that the order of rows in files cannot."""
    if rows["slot"].n_unique() == rows.height:
        return rows.sort("slot")
    return rows.sort(
        "wheel_number",
        "date",
        MONTH_READING,
        "slot",
        "time",
        -FIRST_DIAMETER,
        -LAST_DIAMETER,
        *MEASUREMENTS,
        "odometer_km",
    )
