"""What lets a day's readings update only the wheels that they touch, with the result of a full run.

A wheelset's condition follows from its own records and from what was learnt of its fleet. A large fleet learns from
its records up to a day that moves only now and then. In between, a wheelset whose digest is as before stays as it was.
"""

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dimensions import STAGES, measurement
from schemas.identity import WHEELSET_KEY
from schemas.tables.condition import GaugeRecords

LARGE_FLEET_RECORDS = 150_000  # with fewer, a full run takes a few seconds
LEARNS_EVERY_DAYS = 14  # under half of the time that a change in the fleet's wear takes to show
LEAST_SHARE = 0.8  # of each dimension's readings are learnt from, however new they are


def training_records(records: DataFrame[GaugeRecords], dimensions: list[str]) -> DataFrame[GaugeRecords]:
    if records.height <= LARGE_FLEET_RECORDS:
        return records
    day = pl.col("date").cast(pl.Int32)
    is_read = (
        pl.any_horizontal(pl.col(measurement(name, stage)).is_not_null() for stage in STAGES) for name in dimensions
    )
    until = pl.max_horizontal(
        day.max() // LEARNS_EVERY_DAYS * LEARNS_EVERY_DAYS,
        *(day.filter(read).quantile(LEAST_SHARE, "higher") for read in is_read),
    )
    return GaugeRecords.of(records.filter(day <= until))


def row_hashes(rows: pl.DataFrame) -> pl.Series:
    """Their sums may overflow, and so stand for a set of rows. Another release of polars costs one full run."""
    return rows.select(column for column in rows if column.null_count() < rows.height).hash_rows()


def wheelset_digests(records: DataFrame[GaugeRecords], states: pl.DataFrame, stamp: str) -> pl.DataFrame:
    """A `digest` for each `wheel` of the `states`: of its wheelset's records and states, and of the `stamp`."""
    of_records = records.select("wheel", own=row_hashes(records)).group_by("wheel").agg(pl.sum("own"))
    wheels = states.select("wheel", state=states.hash_rows()).join(of_records, on="wheel")
    summed = pl.struct(pl.col("own", "state").sum().over(WHEELSET_KEY), stamp=pl.lit(stamp))
    return wheels.select("wheel", digest=summed.hash())
