"""Storing what the queries in kpi/sql give."""

import polars as pl

from schemas.table import Table
from warehouse.database import Database


def recompute(
    db: Database, table: type[Table] | str, query: str, touched: pl.DataFrame | None = None, **frames: pl.DataFrame
) -> None:
    """Put the rows of `query` in place of those whose key is in `touched`, or of all. A model chooses its columns."""
    name = table if isinstance(table, str) else table.table_name()
    columns = "*" if isinstance(table, str) else ", ".join(f'"{column}"' for column in table.polars_schema())
    if touched is None:
        db.execute(f"delete from {name}")
    else:
        frames["touched"] = touched
        db.execute(f"delete from {name} where {touched.columns[0]} in (from touched)", None, touched=touched)
    db.execute(f"insert into {name} by name select {columns} from ({query})", None, **frames)


def owners_of(db: Database, wheels: pl.DataFrame) -> pl.DataFrame:
    """Each `bogie_key` and `vehicle` on which these wheels were turned."""
    return db.query("select distinct bogie_key, vehicle from store.stints semi join few using (wheel)", few=wheels)


def days_of_turning(db: Database, bogies: pl.DataFrame) -> pl.DataFrame:
    query = "select distinct bogie_key, date, month_only, odometer_km from wear semi join few using (bogie_key)"
    return db.query(query, few=bogies)
