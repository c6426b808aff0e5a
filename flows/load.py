"""Loading files: check, store, update the KPIs. Imports neither Prefect nor PyMC."""

import tempfile
from collections.abc import Callable, Sequence
from contextlib import nullcontext
from dataclasses import dataclass, field, replace
from datetime import date, datetime
from functools import partial
from pathlib import Path

import polars as pl

from flows.poll import note_answers, polling
from flows.workspace import create, read_settings
from kpi.settings import KpiSettings
from schemas.errors import FileRefused
from schemas.tables.records import Files, Refusals
from warehouse.backup import copy_warehouse
from warehouse.database import Database, open_warehouse, refuse_lost
from warehouse.folder import Folder
from warehouse.ingest.archive import Action, Archive
from warehouse.ingest.books import suggestion_of_book
from warehouse.ingest.defects import clear_of_suspicion, defect_in, failing_files, refusal_for
from warehouse.ingest.fixity import receipt_of
from warehouse.ingest.inbox import inbox_files, named_files, set_aside
from warehouse.ingest.intake import Arrival, Intake, name_of
from warehouse.ingest.removal import remove_files
from warehouse.ingest.review import review, start_afresh
from warehouse.migrate import is_current
from warehouse.readers.parsing import ParsedFile
from warehouse.snapshot.publish import publish
from warehouse.stores import tables
from warehouse.stores.files import findings_in
from warehouse.stores.kpis import update_ledger, update_roll_ups, update_targets
from warehouse.stores.stock import has_serials, update_stock

_LARGE_BYTES = 20_000_000


@dataclass(frozen=True)
class FileResult:
    """What became of one file. rows = accepted + quarantined + repeats."""

    name: str
    rows: int = 0
    accepted: int = 0
    quarantined: int = 0
    repeats: int = 0
    waiting: int = 0  # of the quarantined, halves of a turning whose other half has not come
    already_loaded: bool = False
    refusal: str | None = None
    simulated: bool = False
    notes: list[str] = field(default_factory=list)


@dataclass(frozen=True)
class LoadResult:
    files: list[FileResult]
    findings: pl.DataFrame  # of these files
    still_copying: list[str] = field(default_factory=list)

    @property
    def refusals(self) -> list[str]:
        return [file.refusal for file in self.files if file.refusal]

    def total(self, count: str) -> int:
        """The sum over the files of `rows`, `accepted`, `quarantined`, `repeats` or `waiting`."""
        return sum(getattr(file, count) for file in self.files)


def load(
    workspace: Folder,
    paths: Sequence[Path] = (),
    as_of: date | None = None,
    confirm: bool = False,
    entered: Action | None = None,
) -> LoadResult:
    """Load the files named, or else the inbox and the databases. One that fails holds up no other."""
    settings, files = read_settings(workspace), named_files(paths)
    refuse_lost(workspace)
    if paths and not workspace.database.exists():
        refuse_if_none_is_readable(files, settings)
    create(workspace)
    # Of two loads, the second must find the inbox and the databases as the first has left them.
    with nullcontext() if paths else workspace.lock("inbox", "another command to finish loading"):
        files, still_copying = (files, []) if paths else inbox_files(workspace.inbox)
        with polling(workspace, settings, not paths, confirm) as answers, open_warehouse(workspace) as db:
            batches = [one.batch for one in answers if one.batch]
            intake = Intake(db, workspace, settings, confirm, entered)
            intake.catch_up()
            arrivals = intake.take([*files, *batches], _today(as_of))
            if any(arrival.is_new for arrival in arrivals):
                db.set_state("as_of", str(as_of or ""))
            arrivals = _refresh_without_failing_files(db, workspace, settings, arrivals)
            polled = [one for one in arrivals if one.path in batches]
            arrivals = [_set_aside(workspace, one) for one in arrivals if one.path not in batches]
            if paths:
                _note_refusals(db, [one for one in arrivals if one.has_failed], keep_others=True)
            else:
                _tidy_inbox(db, arrivals)
                arrivals += note_answers(db, answers, polled)
            publish(db, workspace)
            return _result(db, settings, arrivals, [path.name for path in still_copying])


def check(
    workspace: Folder,
    paths: Sequence[Path],
    as_of: date | None = None,
    on_read: Callable[[ParsedFile], None] = lambda _: None,
) -> LoadResult:
    """What `load` would do, tried on the warehouse so that the wheels' history counts, and then undone."""
    settings, files = read_settings(workspace), named_files(paths)
    refuse_lost(workspace)
    with tempfile.TemporaryDirectory(prefix="wheelwatch-") as folder:
        tried_on = scratch = Folder(Path(folder))
        if is_current(workspace) and sum(map(_size, files)) < _LARGE_BYTES:
            tried_on = workspace
        else:  # it must neither be migrated, nor grow, nor keep a run waiting
            copy_warehouse(workspace, scratch)
        with open_warehouse(tried_on) as db, db.transaction(keep=False):
            Intake(db, workspace, settings).catch_up()
            arrivals = Intake(db, scratch, settings).take(files, _today(as_of), on_read)
            if not db.parts.is_whole():
                start_afresh(db)
            review(db, settings)
            return _result(db, settings, arrivals, [], in_full=True)


def _size(path: Path) -> int:
    return path.stat().st_size if path.is_file() else 0


def refresh(db: Database, settings: KpiSettings) -> None:
    """Check the wheels whose rows changed and recompute their KPIs."""
    if not db.parts.is_whole():
        with db.transaction():  # so that nothing ever reads half of the parts
            start_afresh(db)
            refresh(db, settings)
        return
    review(db, settings, partial(update_ledger, db, settings))
    if update_roll_ups(db) and has_serials(db):
        update_stock(db, settings)
    with db.transaction():
        update_targets(db, settings, date.fromisoformat(db.state("as_of") or str(date.today())))
        clear_of_suspicion(db)


def refuse_if_none_is_readable(files: Sequence[Path], settings: KpiSettings) -> None:
    """Raise the refusals now, before a workspace is created or a server started for nothing."""

    def read(path: Path) -> None:
        reading = ParsedFile(path, settings)
        if path.stat().st_size < _LARGE_BYTES:  # a larger one is not worth reading twice to spare an empty folder
            reading.rows()

    refusals = []
    for path in files:
        try:
            defect_in(partial(read, path))  # which is for the load to deal with
            return
        except FileRefused as refusal:
            refusals.append(str(refusal))
    raise FileRefused("\n".join(refusals))


def _today(as_of: date | None) -> date:
    """Looking back does not make stored history lie in the future."""
    return max(date.today(), as_of or date.min)


def _refresh_without_failing_files(
    db: Database, workspace: Folder, settings: KpiSettings, arrivals: list[Arrival]
) -> list[Arrival]:
    """A file with which the code fails is taken out of the warehouse and the archive, and its arrival is a refusal."""
    archive = Archive(workspace)
    for file_id, defect in failing_files(db, partial(refresh, db, settings)):
        receipt = receipt_of(db, archive, file_id)
        if all(one.file_id != file_id for one in arrivals) and archive.source(receipt).exists():
            # A load that was killed has left it, and the archive may have the only copy.
            arrivals = [*arrivals, Arrival(set_aside(workspace.inbox, archive.source(receipt), receipt.name), file_id)]
        with db.transaction():
            remove_files(db, [file_id])
            archive.remove(file_id)
            Intake(db, workspace, settings).catch_up()  # later editions of its book relied on it
        refusal = refusal_for(receipt.name, defect)
        arrivals = [
            Arrival(one.path, refusal=refusal, has_failed=True) if one.file_id == file_id else one for one in arrivals
        ]
    return arrivals


def _set_aside(workspace: Folder, arrival: Arrival) -> Arrival:
    if not arrival.has_failed:
        return arrival
    kept = set_aside(workspace.inbox, arrival.path, arrival.path.name)
    where = f"It is set aside as {kept}, and is tried again at each run until you take it out."
    return replace(arrival, refusal=f"{arrival.refusal} {where}")


def _note_refusals(db: Database, arrivals: list[Arrival], keep_others: bool = False) -> None:
    before = dict(tables.read(db, Refusals).select("source_file", "message").rows())
    refused = {name_of(arrival.path): arrival.refusal for arrival in arrivals if arrival.refusal}
    if keep_others:
        refused = before | refused
    if refused != before:
        rows = [{"source_file": name, "refused_at": datetime.now(), "message": why} for name, why in refused.items()]
        with db.transaction():
            tables.replace(db, Refusals, Refusals.of(rows))


def _tidy_inbox(db: Database, arrivals: list[Arrival]) -> None:
    """A loaded file is in the archive, so it leaves the inbox. A refused one stays, and is tried again."""
    _note_refusals(db, arrivals)
    for arrival in arrivals:
        if not arrival.refusal and arrival.is_unchanged():
            arrival.path.unlink()


def _result(
    db: Database, settings: KpiSettings, arrivals: list[Arrival], still_copying: list[str], in_full: bool = False
) -> LoadResult:
    """With `in_full`, a file that was loaded before is reported as it stands, not as all repeats."""
    counts = {row["file_id"]: row for row in tables.read(db, Files).iter_rows(named=True)} if arrivals else {}
    # Only the newest is asked whether it looks like a book, as that takes a look at all the earlier files.
    newest = max((one.file_id for one in arrivals if one.file_id and one.is_new), default=None)
    files = []
    for arrival in arrivals:
        if arrival.file_id is None:
            files.append(FileResult(name_of(arrival.path), refusal=arrival.refusal))
            continue
        row = counts[arrival.file_id]
        if not (arrival.is_new or in_full):
            row = row | dict.fromkeys(("accepted", "replaced", "quarantined", "waiting"), 0) | {"repeats": row["rows"]}
        may_be_book = arrival.file_id == newest and row["repeats"]
        advice = suggestion_of_book(db, arrival.file_id, row["source_file"], settings) if may_be_book else None
        files.append(
            FileResult(
                name_of(arrival.path),
                rows=row["rows"],
                accepted=row["accepted"] + row["replaced"],  # and at once corrected by a later file
                quarantined=row["quarantined"],
                repeats=row["repeats"],
                waiting=row["waiting"],
                already_loaded=not arrival.is_new,
                simulated=row["simulated"],
                notes=[*arrival.notes, advice] if advice else arrival.notes,
            )
        )
    findings = findings_in(db, [one.file_id for one in arrivals if one.file_id and (one.is_new or in_full)])
    return LoadResult(files, findings, still_copying)
