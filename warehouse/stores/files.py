"""What was found in loaded files."""

from datetime import date

import polars as pl

from schemas.dimensions import MEASUREMENTS
from schemas.record import ROW_BITS
from schemas.tables.records import Records
from warehouse.database import Database
from warehouse.stores import tables

PROFILED = ["vehicle", "bogie", "wheelset", "odometer_km", "reason", *MEASUREMENTS]


def findings_in(db: Database, file_ids: list[int]) -> pl.DataFrame:
    """The columns of `Findings` that a load reports, errors first."""
    return db.query(
        """select rule, severity, source_file, source_row, message from findings
        where file_id in $files::integer[] order by severity, row_id, rule""",
        {"files": file_ids},
    )


def file_profiles(db: Database, fleet: str, as_of: date, file_ids: pl.Series) -> pl.DataFrame:
    """For each `file_id` and `event`: its `records`, their `last_date`, and the share that fill each of `PROFILED`."""
    file_id = (pl.col("row_id") // 2**ROW_BITS).cast(pl.Int32)
    records = tables.scan(db, Records, as_of, fleet=fleet).filter(file_id.is_in(file_ids.implode()))
    return (
        records.group_by("event", file_id=file_id)
        .agg(pl.col(PROFILED).count() / pl.len(), records=pl.len(), last_date=pl.max("date"))
        .collect()
    )
