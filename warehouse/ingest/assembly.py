"""Making whole turnings of measurements that came one by one, in whichever files, before they are checked."""

import polars as pl

from schemas.dimensions import DIMENSIONS, measurement
from schemas.identity import fleet_setting, with_fleet
from schemas.record import AFTER, BEFORE, IS_TURNING
from schemas.settings import Settings

# At most, between a wheel's measurements before and after one turning. A judgement: it spans a night shift, and not
# the same round on the next day.
LATHE_HOURS = 18

_STANDS = pl.col("replaced_by").is_null()


def assembled(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    return _with_diameters_shared(_staged_by_clock(rows, settings) if rows["by_clock"].any() else rows)


def _staged_by_clock(rows: pl.DataFrame, settings: Settings) -> pl.DataFrame:
    """Of a wheel's readings within a few hours, the first is before and the last after, if it has lost metal."""
    moment = pl.col("date").dt.combine(pl.col("time").fill_null(pl.time(0)))
    rows = rows.with_columns(moment=pl.when(pl.col("by_clock") & _STANDS).then(moment))
    readings = (
        with_fleet(rows.filter(pl.col("moment").is_not_null() & BEFORE.is_not_null()), settings)
        .with_columns(least=pl.when(IS_TURNING).then(0).otherwise(fleet_setting(settings, "gauge_tolerance_mm")))
        .group_by("wheel", "moment")
        .agg(BEFORE.sort_by("file_id", BEFORE).last(), pl.min("least"))
        .sort("wheel", "moment")
    )
    is_near = (pl.col("wheel") == pl.col("wheel").shift()) & (pl.col("moment").diff() <= pl.duration(hours=LATHE_HOURS))
    turnings = (
        readings.group_by("wheel", visit=(~is_near.fill_null(False)).cum_sum())
        .agg(
            before=pl.first("moment"),
            after=pl.last("moment"),
            cut=BEFORE.first() - BEFORE.last(),
            least=pl.min("least"),
        )
        .filter((pl.col("cut") >= pl.col("least")) & (pl.col("after") > pl.col("before")))
        .unpivot(["before", "after"], index="wheel", variable_name="stage", value_name="moment")
    )
    is_after = pl.col("stage").eq_missing("after")
    moved: dict[str, pl.Expr] = {}
    for name in DIMENSIONS:
        before, after = measurement(name, "before"), measurement(name, "after")
        moved |= {before: pl.when(~is_after).then(before), after: pl.when(is_after).then(before).otherwise(after)}
    event = pl.when(pl.col("stage").is_not_null()).then(pl.lit("reprofiling")).otherwise("event")
    return (
        rows.join(turnings, on=["wheel", "moment"], how="left")
        .with_columns(event=event, **moved)
        .drop("moment", "stage")
    )


def _with_diameters_shared(rows: pl.DataFrame) -> pl.DataFrame:
    """A turning's flange, given apart from its diameters, takes those of the same wheel and day, and so merges."""
    lacks = IS_TURNING & BEFORE.is_null() & AFTER.is_null() & _STANDS & pl.col("unreadable").is_null()
    if (lacking := rows.filter(lacks)).is_empty():
        return rows
    has = {
        stage: pl.any_horizontal(pl.col(measurement(name, stage)).is_not_null() for name in DIMENSIONS)
        for stage in ("before", "after")
    }
    diameters = (
        lacking.filter(has["before"] | has["after"])
        .select("row_id", "wheel", "date", has_after=has["after"])
        .join(rows.filter(IS_TURNING & _STANDS).select("wheel", "date", "file_id", BEFORE, AFTER), on=["wheel", "date"])
        .filter(pl.when("has_after").then(AFTER).otherwise(BEFORE).is_not_null())
        .sort("file_id", BEFORE, AFTER)
        .unique("row_id", keep="last")
    )
    return rows.update(diameters.select("row_id", BEFORE, AFTER), on="row_id")
