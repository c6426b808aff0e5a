"""Values that a later file takes back: its row is cancelled or struck through, or a database's row has changed."""

import polars as pl

from schemas.dimensions import MEASUREMENTS
from schemas.identity import with_keys
from schemas.record import ROW_BITS
from warehouse.database import Database
from warehouse.readers.parsing import ParsedFile

_LIVE = "from store.cancellations where by_file_id in (select file_id from store.files where withdrawn_at is null)"


def store_cancellations(db: Database, reading: ParsedFile, file_id: int, spared: list[int]) -> None:
    """Note the values of earlier files that have all of a cancelled row's.

    Files overlap, so every copy goes. A database's row is taken only once, so a copy there is a row of its own.
    The `spared` files are earlier editions of a book, from which the row is dropped instead.
    """
    given = pl.concat_list(pl.when(pl.col(name).is_not_null()).then(pl.lit(name)) for name in MEASUREMENTS)
    rows = with_keys(reading.cancelled).with_row_index().with_columns(measurement=given.list.drop_nulls())
    agree = " and ".join(f"(new.{name} is null or new.{name} = old.{name})" for name in MEASUREMENTS)
    found = db.query(
        f"""select index, old.row_id, old.wheel, old.time is not distinct from new.time as is_then
        from store.rows as old join new on old.wheel = new.wheel and old.date is not distinct from new.date
        where old.file_id < $file_id and old.file_id not in $spared::integer[]
        and old.event is not distinct from new.event and {agree}
        and (len(new.measurement) > 0 or coalesce({", ".join(f"old.{name}" for name in MEASUREMENTS)}) is null)""",
        {"file_id": file_id, "spared": spared},
        new=rows,
    )
    values = rows.select("index", "measurement").explode("measurement", empty_as_null=True)
    found = found.join(values, on="index")
    if any(layout.has("superseded") for layout in reading.layouts):
        found = found.join(db.query(_LIVE), on=["row_id", "measurement"], how="anti", nulls_equal=True)
        found = found.sort("is_then", "row_id").unique(["index", "measurement"], keep="last")
    db.append("store.cancellations", found.select("row_id", "measurement", by_file_id=file_id))
    db.append("store.stale_wheels", found.select("wheel"))


def without_cancelled(db: Database, rows: pl.DataFrame) -> pl.DataFrame:
    """The rows without their cancelled values. A row with none left is replaced by the later file's, if it has one."""
    cancelled = db.query(_LIVE).filter(pl.col("row_id").is_in(rows["row_id"].implode()))
    if cancelled.is_empty():
        return rows
    rows = rows.with_columns(
        pl.when(~pl.col("row_id").is_in(of_one["row_id"].implode())).then(name).alias(name)
        for (name,), of_one in cancelled.drop_nulls("measurement").group_by("measurement")
    )
    emptied = rows.filter(pl.all_horizontal(pl.col(list(MEASUREMENTS)).is_null())).select("row_id", "wheel", "date")
    emptied = emptied.join(cancelled.group_by("row_id").agg(file_id=pl.max("by_file_id")), on="row_id")
    instead = rows.group_by("wheel", "date", "file_id").agg(by=pl.min("row_id"))
    emptied = emptied.join(instead, on=["wheel", "date", "file_id"], how="left").select(
        "row_id", by=pl.coalesce("by", pl.col("file_id").cast(pl.Int64) * 2**ROW_BITS)
    )
    by = pl.col("row_id").replace_strict(emptied["row_id"], emptied["by"], default=None, return_dtype=pl.Int64)
    return rows.with_columns(replaced_by=pl.coalesce("replaced_by", by))
