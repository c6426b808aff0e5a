"""Reading and replacing the rows of any published table, by its model."""

from collections.abc import Mapping
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.table import Model, Table
from warehouse.database import Database
from warehouse.queries import SQL_FOLDER, sql
from warehouse.snapshot import part_store


def source_of(model: type[Table]) -> str:
    """What stands after `from`: the stored table, or the query in sql/tables that derives it."""
    name = model.table_name()
    return f"({sql(f'tables/{name}')})" if (SQL_FOLDER / "tables" / f"{name}.sql").exists() else name


def read(db: Database, model: type[Model], /, **equal: object) -> DataFrame[Model]:
    if model.table_name() in part_store.NAMES:
        return model.of(db.parts.scan(model.table_name(), **equal).collect())
    return model.of(db.query(f"from {source_of(model)} where {_all_equal(equal)}", equal))


def scan(db: Database, model: type[Table], until: date, /, **equal: object) -> pl.LazyFrame:
    """A dated table that is kept as Parquet parts, up to a day. Only the columns that are selected get read."""
    return db.parts.scan(model.table_name(), **equal).filter(pl.col("date") <= until)


def append(db: Database, model: type[Model], rows: DataFrame[Model]) -> None:
    db.append(model.table_name(), rows)


def replace(db: Database, model: type[Model], rows: DataFrame[Model], /, **equal: object) -> None:
    """Put `rows` in place of those that are `equal`, or of all."""
    db.execute(f"delete from {model.table_name()} where {_all_equal(equal)}", equal)
    append(db, model, rows)


def _all_equal(values: Mapping[str, object]) -> str:
    return " and ".join(f'"{name}" = ${name}' for name in values) or "true"
