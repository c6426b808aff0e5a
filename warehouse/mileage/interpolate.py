"""The odometer on the day of each record that lacks one.

It is filled in after the checks, so that an estimate can never put a measured record in quarantine.
"""

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dates import days_between
from schemas.identity import fleet_setting
from schemas.settings import Settings
from schemas.tables.mileage import Odometers
from schemas.tables.records import Records
from warehouse.mileage.totals import owner

# The next three are judgements.
REACH_DAYS = 31  # of extrapolation beyond a vehicle's first and last reading: one monthly report
_PACE_DAYS = 90  # next to that reading, from which its pace is taken
_SAME_ODOMETER_KM = 3000  # a record's own reading that differs more from the mileage is of another counter
_APART = 10_000_000  # days: puts every stretch of readings on one axis, far from the others

OWNERS = (owner("bogie", pl.col("bogie")), owner("vehicle", pl.col("vehicle")), owner("vehicle", pl.col("train")))
_OWN, _TOTAL = pl.col("odometer_km"), pl.col("total")


def with_odometers(
    records: DataFrame[Records], odometers: DataFrame[Odometers], settings: Settings
) -> DataFrame[Records]:
    """`records` are all those of some wheels. Each wheel's stay together and in order."""
    totals = odometers.drop_nulls("total_km").sort("owner", "date", "total_km")
    is_start = pl.col("owner").ne_missing(pl.col("owner").shift()) | (pl.col("status") == "after_gap")
    totals = totals.with_columns(stretch=is_start.cum_sum().cast(pl.Int64), day=pl.col("date").cast(pl.Int64))
    is_lacking = _OWN.is_null().any().over("wheel")
    rows = records.filter(is_lacking).sort("wheel", "step")
    if totals.is_empty() or rows.is_empty():
        return records
    day = pl.col("date").cast(pl.Int64) + 14 * pl.col("month_only")
    found = [_totals_on(rows.select(owner=one, day=day), totals) for one in OWNERS]
    rows = rows.with_columns(**{name: pl.coalesce(one[name] for one in found) for name in ("total", "stretch")})
    return Records.of(pl.concat([records.filter(~is_lacking), Records.of(_with_breaks(_anchored(rows), settings))]))


def _totals_on(days: pl.DataFrame, totals: pl.DataFrame) -> pl.DataFrame:
    """For each `owner` and `day`, the `total` and the `stretch` of readings that it comes from."""
    day = pl.col("day")
    spans = totals.select("owner", "day", "stretch", first=day.min().over("stretch"), last=day.max().over("stretch"))
    near = (
        days.with_row_index()
        .sort("day")
        .join_asof(spans.sort("day"), on="day", by="owner", strategy="nearest", check_sortedness=False)
        .sort("index")
    )
    axis = (totals["stretch"] * _APART + totals["day"]).to_numpy()

    def total(at: pl.Expr) -> pl.Series:
        places = near.select(pl.col("stretch") * _APART + at).to_series().fill_null(0)
        return pl.Series(np.interp(places.to_numpy(), axis, totals["total_km"].to_numpy()))

    edge = day.clip("first", "last")
    inward = (edge - (day - edge).sign() * _PACE_DAYS).clip("first", "last")
    pace = (pl.lit(total(edge)) - total(inward)) / (edge - inward)
    # The reach is never longer than the readings that give the pace.
    is_near = pl.col("stretch").is_not_null() & ((day - edge).abs() <= (edge - inward).abs().clip(0, REACH_DAYS))
    return near.select(
        total=pl.when(is_near).then(pl.lit(total(edge)) + (pace * (day - edge)).fill_nan(0)),
        stretch=pl.when(is_near).then("stretch"),
    )


def _anchored(rows: pl.DataFrame) -> pl.DataFrame:
    """Between a wheel's own readings, the derived ones go on from them, as a bogie's count is not its vehicle's."""

    def nearest(value: pl.Expr, after: bool = False) -> pl.Expr:
        return (value.backward_fill() if after else value.forward_fill()).over("wheel", "stretch")

    offset = pl.coalesce(nearest(_OWN - _TOTAL), nearest(_OWN - _TOTAL, after=True))
    rows = rows.with_columns(offset=offset, low=nearest(_OWN), high=nearest(_OWN, after=True))
    offset, low, high = pl.col("offset"), pl.col("low"), pl.col("high")
    derived = _TOTAL + pl.when(offset.abs() > _SAME_ODOMETER_KM).then(offset).otherwise(0)
    highest = pl.when(high >= low.fill_null(0)).then(high).otherwise(float("inf"))
    derived = derived.clip(low.fill_null(0), highest).round()
    return rows.with_columns(
        odometer_km=pl.coalesce(_OWN, derived), odometer_derived=_OWN.is_null() & derived.is_not_null()
    )


def _with_breaks(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """No distance is known across a move to another vehicle, or a gap in the mileage."""

    def earlier(name: str) -> pl.Expr:
        return pl.when(_OWN.is_not_null()).then(pl.struct(name)).shift().forward_fill().over("wheel").struct.field(name)

    is_derived, was_derived = pl.col("odometer_derived"), earlier("odometer_derived")
    longest = fleet_setting(settings, "max_km_per_day") * (days_between(earlier("date"), "date") + REACH_DAYS)
    is_elsewhere = (pl.col("stretch") != earlier("stretch")).fill_null(pl.col("vehicle") != earlier("vehicle"))
    is_break = (is_derived | was_derived) & (is_elsewhere | ~(_OWN - earlier("odometer_km")).is_between(0, longest))
    rows = rows.with_columns(breaks=(is_break & _OWN.is_not_null()).fill_null(False)).with_columns(
        pl.col("breaks").cum_sum()
    )
    at_last_turning = pl.when(pl.col("event") != "inspection").then("breaks").shift().forward_fill().over("wheel")
    return rows.with_columns(pl.col("odometer_follows") & (pl.col("breaks") == at_last_turning).fill_null(True))
