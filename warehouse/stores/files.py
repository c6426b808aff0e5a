"""What was found in loaded files."""

import polars as pl

from warehouse.database import Database


def findings_in(db: Database, file_ids: list[int]) -> pl.DataFrame:
    """The columns of `Findings` that a load reports, errors first."""
    return db.query(
        """select rule, severity, source_file, source_row, message from findings
        where file_id in $files::integer[] order by severity, row_id, rule""",
        {"files": file_ids},
    )
