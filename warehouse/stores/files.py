"""What was found in loaded files."""

from datetime import date

import polars as pl

from schemas.dimensions import MEASUREMENTS
from schemas.record import ROW_BITS
from warehouse.database import Database

PROFILED = ["vehicle", "bogie", "wheelset", "odometer_km", "reason", *MEASUREMENTS]


def findings_in(db: Database, file_ids: list[int]) -> pl.DataFrame:
    """The columns of `Findings` that a load reports, errors first."""
    return db.query(
        """select rule, severity, source_file, source_row, message from findings
        where file_id in $files::integer[] order by severity, row_id, rule""",
        {"files": file_ids},
    )


def file_profiles(db: Database, fleet: str, as_of: date) -> pl.DataFrame:
    """For each `file_id` and `event`: its `records`, their `last_date`, and the share that fill each of `PROFILED`."""
    records = db.parts.scan("records", fleet=fleet).filter(pl.col("date") <= as_of)
    return (
        records.group_by("event", file_id=(pl.col("row_id") // 2**ROW_BITS).cast(pl.Int32))
        .agg(pl.col(PROFILED).count() / pl.len(), records=pl.len(), last_date=pl.max("date"))
        .collect()
    )
