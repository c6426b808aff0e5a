"""Dates that are known to the day, or only to the month."""

import datetime

import polars as pl

EPOCH = datetime.date(1970, 1, 1)  # day 0, where a date is cast to a number
# Turnings dated by the month are told apart by their odometer readings.
MONTH_READING = pl.when("month_only").then("odometer_km").alias("reading")


def date_text(date: str = "date") -> pl.Expr:
    """A date as precisely as it is known: 2012-01-31, or 2012-01."""
    day = pl.col(date).cast(pl.String)
    return pl.when("month_only").then(day.str.head(7)).otherwise(day)


def days_between(since: str | pl.Expr, until: str | pl.Expr) -> pl.Expr:
    start, end = (pl.col(day) if isinstance(day, str) else day for day in (since, until))
    return (end - start).dt.total_days()
