"""Adding files and their rows to the stored ones. Small files wait, and go in together."""

import polars as pl

from schemas.identity import UNKNOWN, with_keys
from schemas.record import RECORD_COLUMNS
from schemas.table import Row
from schemas.tables.records import StoredRows
from warehouse.database import Database

_MOST_WAITING = 50_000  # rows
_ALIKE = ["date", "diameter_before_mm", "diameter_after_mm"]


class RowWriter:
    """For use inside one transaction, which must end with `finish`. A query sees only what has been flushed."""

    def __init__(self, db: Database) -> None:
        self._db = db
        self._waiting: list[pl.DataFrame] = []
        self._files: list[Row] = []
        self._file_ids: set[int] = set()
        self._unplaced = db.query(
            f"select row_id, file_id, bogie_key, axle, side, {', '.join(_ALIKE)} from store.rows where wheel = ''"
        )

    def add(self, rows: pl.DataFrame) -> None:
        """Some rows of one file, with the columns of `ReadRows`, `row_id` and `file_id`."""
        if rows.is_empty():
            return
        self._file_ids.add(rows["file_id"][0])
        self._waiting.append(rows)
        if sum(map(len, self._waiting)) > _MOST_WAITING:
            self.flush()

    def add_file(self, **row: object) -> None:
        """Its row of `store.files`."""
        self._files.append(row)

    def flush(self) -> None:
        if self._files:
            files, self._files = pl.DataFrame(self._files, infer_schema_length=None), []
            self._db.append("store.files", files)
        if self._waiting:
            rows, self._waiting = with_keys(pl.concat(self._waiting, rechunk=len(self._waiting) > 1)), []
            # With each wheel's rows together, a search for a few wheels unpacks little of the table.
            self._db.append("store.rows", StoredRows.of(rows).sort("wheel"))
            self._link_named(rows)
            self._link_unplaced(rows)

    def finish(self) -> None:
        """Store what waits, and mark the wheels of all that was added as stale."""
        self.flush()
        if self._file_ids:
            self._db.execute(
                """insert into store.stale_wheels
                select distinct wheel from store.rows where file_id between $first and $last""",
                {"first": min(self._file_ids), "last": max(self._file_ids)},
            )

    def discard(self, file_id: int) -> None:
        """Take back what was added of a file that turns out to be unreadable."""
        self.flush()
        self._unplaced = self._unplaced.filter(pl.col("file_id") != file_id)
        for table, column in (("store.rows", "file_id"), ("store.replacements", "by_file_id")):
            self._db.execute(f"delete from {table} where {column} = $file_id", {"file_id": file_id})

    def _link_named(self, rows: pl.DataFrame) -> None:
        """A row of the quarantine sheet names the earlier row that it replaces."""
        if rows["replaces"].null_count() < rows.height:
            differs = " or ".join(f"old.{name} is distinct from new.{name}" for name in [*RECORD_COLUMNS, "unreadable"])
            query = f"""select old.row_id, old.wheel, new.row_id as by_row_id, new.file_id as by_file_id
                from store.rows as old join store.files using (file_id)
                join new on new.replaces = store.reference(sha256, old.row_id)
                where old.file_id < new.file_id and ({differs})"""
            self._link(self._db.query(query, new=rows.drop_nulls("replaces")))

    def _link_unplaced(self, rows: pl.DataFrame) -> None:
        """A row that did not say which wheel it was about is replaced by a later one with its day and diameters."""
        is_unplaced = rows["wheel"] == UNKNOWN
        rows = rows[self._unplaced.columns]
        self._unplaced = pl.concat([self._unplaced, rows.filter(is_unplaced)])
        if self._unplaced.height:
            pairs = self._unplaced.join(rows.filter(~is_unplaced), on=_ALIKE, suffix="_new").filter(
                pl.col("file_id") < pl.col("file_id_new"),
                (pl.col("bogie_key") == UNKNOWN) | (pl.col("bogie_key") == pl.col("bogie_key_new")),
                *((pl.col(name) == pl.col(f"{name}_new")).fill_null(True) for name in ("axle", "side")),
            )
            self._link(pairs.select("row_id", wheel=pl.lit(UNKNOWN), by_row_id="row_id_new", by_file_id="file_id_new"))

    def _link(self, links: pl.DataFrame) -> None:
        if links.height:
            self._db.append("store.replacements", links.drop("wheel"))
            self._db.append("store.stale_wheels", links.select("wheel"))
