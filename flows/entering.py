"""Records that a person types in. They are archived and loaded as a file, so all that holds for files holds for them.

Unlike a file they are never quarantined: the person is there to mend them, so a fault stores nothing and is told.
"""

import tempfile
from collections.abc import Collection
from datetime import datetime
from pathlib import Path

import polars as pl

from alerts.actions import wheelset_place
from flows.load import LoadResult, check, load
from flows.workspace import read_settings
from models.condition.doubts import doubts_about, doubts_about_lines
from schemas.checks.check import VALUE_LEFT_OUT
from schemas.checks.clashes import CORRECTED
from schemas.dimensions import MEASUREMENTS
from schemas.errors import DoubtfulEntry, UsageError
from schemas.identity import with_keys
from schemas.record import RECORD_COLUMNS, ROW_BITS
from schemas.settings.sources import ENTRY_PREFIX
from schemas.tables.condition import Condition
from schemas.tables.planning import Actions
from warehouse.folder import Folder
from warehouse.ingest.archive import Action
from warehouse.readers.parsing import ParsedFile
from warehouse.snapshot.reader import Snapshot

_COLUMNS = [*RECORD_COLUMNS, "replaces"]
_MESSAGE = pl.col("message")


def enter(
    workspace: Folder, snapshot: Snapshot, rows: pl.DataFrame, action: Action, confirmed: Collection[str]
) -> None:
    """The doubts that were `confirmed` are kept with the reason."""
    if unknown := set(rows.columns) - {*_COLUMNS, "month_only", "simulated"}:
        raise UsageError(f'"{min(unknown)}" is not a column of a record.')
    if rows.is_empty():
        raise UsageError("There is nothing to enter. Give at least one size.")
    as_of = snapshot.manifest.as_of
    with tempfile.TemporaryDirectory(prefix="wheelwatch-") as folder:
        path = Path(folder) / f"{ENTRY_PREFIX}{datetime.now():%Y-%m-%d-%H%M%S}.parquet"
        blanks = (pl.lit(None, pl.String).alias(name) for name in _COLUMNS if name not in rows.columns)
        rows.with_columns(blanks).write_parquet(path)
        read = with_keys(ParsedFile(path, read_settings(workspace)).rows()).with_columns(name=_wheel_name())
        if read.height != rows.height:
            raise UsageError("Each row needs its date, its one wheel and its sizes.")
        corrected = with_references(snapshot, _of_wheels(snapshot, "records", read))
        corrected = corrected.filter(pl.col("reference").is_in(read["replaces"].implode()))
        tried = check(workspace, [path], as_of)
        findings = _named(tried.findings, read)
        _require_sound(tried, findings, read, corrected)
        doubts = [
            *doubts_about(read, Condition.of(_of_wheels(snapshot, "condition", read)), corrected),
            *doubts_about_lines(read, snapshot.read(Actions)),
            *findings.filter(~pl.col("is_meant"))["message"],
        ]
        if not set(doubts) <= set(confirmed):
            raise DoubtfulEntry(doubts)
        note = " ".join([action.note, *(f"(Confirmed: {doubt})" for doubt in doubts)])
        if refusals := load(workspace, [path], as_of, entered=action.model_copy(update={"note": note})).refusals:
            raise UsageError(" ".join(refusals))


def with_references(snapshot: Snapshot, records: pl.DataFrame) -> pl.DataFrame:
    """Add the `reference` of each record's row, as the audit trail gives it and as `replaces` takes it."""
    files = snapshot.table("files")
    sha256 = (pl.col("row_id") // 2**ROW_BITS).replace_strict(files["file_id"], files["sha256"], return_dtype=pl.String)
    return records.with_columns(reference=pl.format("r-{}-{}", sha256.str.head(8), pl.col("row_id") % 2**ROW_BITS))


def _of_wheels(snapshot: Snapshot, table: str, read: pl.DataFrame) -> pl.DataFrame:
    return snapshot.scan(table).filter(pl.col("wheel").is_in(read["wheel"].implode())).collect()


def _wheel_name() -> pl.Expr:
    place = pl.concat_str(wheelset_place().replace("", None), "side", separator=" ", ignore_nulls=True)
    return place.str.head(1).str.to_uppercase() + place.str.slice(1)


def _named(findings: pl.DataFrame, read: pl.DataFrame) -> pl.DataFrame:
    """Each by its wheel, in place of a file and a row that the person has never seen."""
    named = findings.join(read.select("source_row", "name", "replaces"), on="source_row", how="left")
    words = _MESSAGE.str.replace(r"^[^:]*: ", "").str.strip_suffix(VALUE_LEFT_OUT)
    return named.with_columns(
        message=pl.concat_str("name", words, separator=": ", ignore_nulls=True),
        is_fault=(pl.col("severity") == "error") | _MESSAGE.str.ends_with(VALUE_LEFT_OUT),
        # Only of a row that it was not asked to replace does the finding say what changes.
        is_meant=(pl.col("rule") == CORRECTED.name) & pl.col("replaces").is_not_null() & ~words.str.contains("becomes"),
    )


def _require_sound(tried: LoadResult, findings: pl.DataFrame, read: pl.DataFrame, corrected: pl.DataFrame) -> None:
    if faults := [*tried.refusals, *findings.filter("is_fault")["message"]]:
        raise UsageError("\n".join(faults))
    if read.filter(pl.all_horizontal(pl.col(*MEASUREMENTS).is_null()), event="inspection").height:
        raise UsageError("A reading needs at least one size.")
    # A repeat counts for nothing, so it would leave no record in place of the one that it corrects.
    mends_quarantine = read["replaces"].count() and corrected.is_empty()
    if tried.files[0].already_loaded or (tried.total("repeats") and not mends_quarantine):
        raise UsageError("Just this was stored before. To undo a correction, withdraw its file under Data quality.")
