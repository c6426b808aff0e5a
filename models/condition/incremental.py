"""What lets a day's readings update only the wheels that they touch, with the result of a full run.

A wheelset's condition follows from its own records and from what was learnt of its fleet. A large fleet learns from
its records up to a day that moves only now and then. In between, a wheelset whose digest is as before stays as it was.
"""

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dimensions import STAGES, measurement
from schemas.identity import WHEELSET_KEY
from schemas.limits import Limits
from schemas.tables.condition import GaugeRecords

LARGE_FLEET_RECORDS = 150_000  # with fewer, a full run takes a few seconds
LEARNS_EVERY_DAYS = 14  # under half of the time that a change in the fleet's wear takes to show
LEAST_SHARE = 0.8  # of each dimension's readings are learnt from, however new they are


def is_learnt_from(records: DataFrame[GaugeRecords], dimensions: list[str]) -> pl.Series:
    """For each record: whether the fleet's wear is learnt from it."""
    if records.height <= LARGE_FLEET_RECORDS:
        return pl.repeat(True, records.height, eager=True)
    day = pl.col("date").cast(pl.Int32)
    is_read = (
        pl.any_horizontal(pl.col(measurement(name, stage)).is_not_null() for stage in STAGES) for name in dimensions
    )
    until = pl.max_horizontal(
        day.max() // LEARNS_EVERY_DAYS * LEARNS_EVERY_DAYS,
        *(day.filter(read).quantile(LEAST_SHARE, "higher") for read in is_read),
    )
    return records.select(day <= until).to_series()


def row_hashes(rows: pl.DataFrame) -> pl.Series:
    """Their sums may overflow, and so stand for a set of rows. Another release of polars costs one full run."""
    return rows.select(column for column in rows if column.null_count() < rows.height).hash_rows()


def wheelset_digests(
    wheels: pl.Series, hashes: pl.Series, states: pl.DataFrame, fingerprint: str, limits: Limits
) -> pl.DataFrame:
    """A `digest` for each `wheel` of the `states`, of all that its wheelset's condition follows from.

    Args:
        wheels: Each record's wheel.
        hashes: Each record's hash.
        states: The wheels' labels, and what has become of them.
        fingerprint: Of what the fleet's wear was learnt from.
        limits: The fleet's.
    """
    of_records = pl.DataFrame({"wheel": wheels, "own": hashes}).group_by("wheel").agg(pl.sum("own"))
    rows = states.select("wheel", state=states.hash_rows()).join(of_records, on="wheel")
    of_fleet = repr([fingerprint, limits.defaults_fit, limits.fleet.model_dump(exclude_unset=True)])
    summed = pl.struct(pl.col("own", "state").sum().over(WHEELSET_KEY), of_fleet=pl.lit(of_fleet))
    return rows.select("wheel", digest=summed.hash())
