"""Cumulative sources. Such a source is a book, and each of its files an edition that replaces the one before.

An edition is compared with the rows in force, and only the difference is stored: its new rows are added, and
those that it lacks are marked as `dropped_by` it. So a load costs the same however many editions came before, and a row
that stays in the book keeps its findings, its alert and its acceptance.
"""

import glob
import os
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass, replace

import polars as pl

from kpi.wording import counted
from schemas.checks.file import DOUBTFUL_EDITION
from schemas.dimensions import MEASUREMENTS
from schemas.errors import FileRefused
from schemas.identity import with_keys
from schemas.settings import Settings
from schemas.settings.sources import SourceSettings, batch_prefix
from schemas.tables.mileage import ReadMileage
from schemas.tables.records import ReadRows, StoredRows
from warehouse.database import Database
from warehouse.ingest.archive import Receipt
from warehouse.ingest.removal import mark_as_stale
from warehouse.queries import sql
from warehouse.readers.formats.remarks import FileWarning
from warehouse.readers.layout.mapping import SourceTable

# How much of the book a new edition may lack; judgements. A week's corrections touch a visit or a train, of up to about
# a hundred wheels. A filter left on, or an export cut short, loses more. In a small book one visit is itself a large
# share, so there the limit is a quarter.
MOST_LOST_ROWS, MOST_LOST_SHARE, MOST_LOST_SHARE_OF_SMALL = 100, 0.05, 0.25
_LEAST_REPEATED = 0.8  # of the earlier files' rows, for a file to look like a book; the rest may be corrected
_ROWS_AT_A_TIME = 500_000
_PLACE = ("source_sheet", "source_row", "replaces")  # a row that has only moved is the same row


@dataclass(frozen=True)
class _Kind:
    """How the rows of one stored table are compared."""

    table: str
    held: str  # the temporary table with the edition's own
    key: list[str]
    content: list[str]
    values: list[str]


_WHEELS = _Kind(
    "store.rows",
    "held_rows",
    ["wheel", "date"],
    [name for name in ReadRows.polars_schema() if name not in _PLACE],
    ["odometer_km", *MEASUREMENTS],
)
_MILEAGE = _Kind(
    "store.mileage",
    "held_mileage",
    ["vehicle", "bogie", "date", "period_start"],
    [name for name in ReadMileage.polars_schema() if name not in _PLACE],
    ["odometer_km", "distance_km"],
)


def book_of(file: str, settings: Settings) -> str | None:
    """The cumulative source that takes the file, if one does."""
    if not any(source.cumulative for source in settings.sources.values()):
        return None
    table = SourceTable.of_file(file, settings)
    return table.name if table.settings.cumulative else None


def outdated_editions(db: Database, settings: Settings) -> list[int]:
    """The stored files to read again: `cumulative` was changed for them, or an earlier edition was withdrawn."""
    files = db.query(
        "select file_id, source_file, book, builds_on from store.files where withdrawn_at is null order by file_id"
    )
    outdated: list[int] = []
    editions: dict[str | None, int] = {}
    changed: set[str | None] = set()
    for file_id, name, stored_as, builds_on in files.rows():
        book = book_of(name, settings)
        if book != stored_as or (book and (book in changed or builds_on != editions.get(book, 0))):
            outdated.append(file_id)
            changed |= {book, stored_as}
        editions[book] = editions.get(book, 0) + 1
    return outdated


def goes_back(db: Database, book: str, name: str, sha256: str) -> bool:
    """Whether a file with an earlier edition's content is a new edition, and not that one given again."""
    editions = db.query(
        "select source_file, sha256 from store.files where book = $book and withdrawn_at is null order by file_id",
        {"book": book},
    ).rows()
    if not editions or editions[-1][1] == sha256:
        return False
    return (name, sha256) not in editions or editions[-1][0] == name  # an export may have the same name each week


class Edition:
    """One file of a book, on its way into the warehouse: `hold` its rows, `replace_earlier`, then take what is new."""

    def __init__(self, db: Database, book: str, receipt: Receipt) -> None:
        self._db, self._receipt = db, receipt
        earlier = db.query(
            """select file_id, source_file from store.files
            where book = $book and withdrawn_at is null and file_id < $file_id order by file_id""",
            {"book": book, "file_id": receipt.file_id},
        )
        self.earlier: list[int] = earlier["file_id"].to_list()
        self._previous = earlier["source_file"].last()
        self.notes: list[str] = []
        self.warnings: list[FileWarning] = []

    def hold(self, batches: Iterable[pl.DataFrame]) -> None:
        """In a temporary table, which spills to disk. It has the columns of the stored rows, and `replaces`."""
        self._db.execute(
            f"""create or replace temp table {_WHEELS.held} as
            select * exclude (dropped_by), null::varchar as replaces from store.rows limit 0"""
        )
        for batch in batches:
            self._db.append(_WHEELS.held, StoredRows.of(with_keys(batch)).with_columns(batch["replaces"]))

    def replace_earlier(self, mileage: pl.DataFrame, *, may_refuse: bool, is_confirmed: bool) -> None:
        """Drop what the file no longer has, and let go of the held rows that are stored already.

        If too much would be lost, the file is refused; or, where it is too late for that, it replaces nothing.
        """
        self._db.execute(f"create or replace temp table {_MILEAGE.held} as from mileage", mileage=mileage)
        changes = [(kind, self._changed_days(kind)) for kind in (_WHEELS, _MILEAGE)]
        if not is_confirmed and (loss := next(filter(None, (self._large_loss(days) for _, days in changes)), None)):
            remedy = "load it with `wheelwatch load --confirm`"
            if may_refuse:
                raise FileRefused(
                    f"{self._receipt.name}: {loss} Is it cut short, filtered, an older export or another depot's? "
                    f"If those rows are meant to go, {remedy}."
                )
            self._warn(f"{loss} So it replaces nothing. If those rows are meant to go, withdraw it and {remedy}.")
            return
        for kind, days in changes:
            self._apply(kind, days)
        self._tell(pl.concat(days for _, days in changes))

    def new_rows(self) -> Iterator[pl.DataFrame]:
        ids = self._db.query(f"select row_id from {_WHEELS.held} order by row_id")
        for part in ids.iter_slices(_ROWS_AT_A_TIME):
            span = {"first": part.item(0, 0), "last": part.item(-1, 0)}
            rows = self._db.query(f"from {_WHEELS.held} where row_id between $first and $last order by row_id", span)
            yield ReadRows.of(rows).with_columns(rows["row_id", "file_id"])
        self._db.execute(f"drop table {_WHEELS.held}")

    def new_mileage(self) -> pl.DataFrame:
        return self._db.query(f"from {_MILEAGE.held} order by source_row")

    def _changed_days(self, kind: _Kind) -> pl.DataFrame:
        query = sql("changed_days", **asdict(kind))
        return self._db.query(query, {"earlier": self.earlier, "today": self._receipt.received_on})

    def _large_loss(self, days: pl.DataFrame) -> str | None:
        losing = days.filter("loses_values")
        if (lost := int(losing["old_rows"].sum())) <= 1:
            return None
        whole = days["all_old_rows"][0]
        if lost <= whole * (MOST_LOST_SHARE if lost > MOST_LOST_ROWS else MOST_LOST_SHARE_OF_SMALL):
            return None
        dates = losing["date"].drop_nulls().sort()
        span = f", dated {dates[0]} to {dates[-1]}" if len(dates) else ""
        return (
            f"it should hold the whole history, but lacks all or some values of {lost:,} of the {whole:,} rows "
            f"that stand since {self._previous!s}{span}."
        )

    def _apply(self, kind: _Kind, days: pl.DataFrame) -> None:
        is_changed = f"hash({', '.join(kind.key)}) in (select day from days)"
        self._db.execute(f"delete from {kind.held} where not {is_changed}", days=days)
        if days["old_rows"].sum():
            self._db.execute(
                f"""update {kind.table} set dropped_by = $file_id
                where file_id in $earlier::integer[] and dropped_by is null and {is_changed}""",
                {"file_id": self._receipt.file_id, "earlier": self.earlier},
                days=days,
            )
            mark_as_stale(self._db, [self._receipt.file_id])

    def _tell(self, days: pl.DataFrame) -> None:
        old, new = pl.col("old_rows"), pl.col("new_rows")
        changed, gone = days.filter(old > 0, new > 0)["old_rows"].sum(), days.filter(new == 0)["old_rows"].sum()
        if changed or gone:
            self.notes.append(
                f"{self._receipt.name}: it replaces {self._previous!s}, with {counted(int(changed), 'row')} changed "
                f"and {gone:,} gone. `wheelwatch export audit` lists the wheels' rows among them."
            )
        # One such day is a record that was taken back, or a date that was mended.
        today = pl.lit(self._receipt.received_on)
        later = days.filter(new == 0, pl.col("date").is_between("last_date", today, closed="right"))
        if later["date"].n_unique() > 1:
            self._warn(
                f"it ends on {later['last_date'][0]}, though {self._previous!s} went on to {later['date'].max()!s}. "
                "The rows between no longer count. If it is an older export, or cut short, withdraw it."
            )

    def _warn(self, words: str) -> None:
        self.warnings.append(FileWarning(DOUBTFUL_EDITION, words))


def suggestion_of_book(db: Database, file_id: int, name: str, settings: Settings) -> str | None:
    """For a file that repeats earlier ones from their first day on, as an export of only the last weeks does not."""
    table = SourceTable.of_file(name, settings)
    if table.settings.cumulative or name.startswith(batch_prefix(table.name)):
        return None
    earlier = db.query(sql("repeated_history"), {"file_id": file_id})
    first = pl.min("first_date")
    is_whole = (pl.sum("repeated") >= _LEAST_REPEATED * pl.sum("rows")) & (pl.min("first_repeated") == first)
    if not earlier.select(is_whole & (pl.max("last_date") > first)).item():
        return None
    names = [name, *earlier["source_file"]]
    if not all(map(table.settings.takes, names)):
        if not (table.is_new and (start := os.path.commonprefix(names))):  # noqa: RUF071
            return None
        table = replace(table, settings=SourceSettings(files=[f"{glob.escape(start)}*"]))
    return (
        f"{name}: it repeats the history from its first day, so a row that is removed from these files would stay "
        f"here for ever. If each holds the whole history, let it replace the one before. "
        f"{table.advice('cumulative = true')}"
    )
