"""Polling the sources that have a URL. The warehouse is not held while they are waited for."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path

from models.progress import report
from schemas.settings import Settings
from schemas.settings.sources import batch_prefix
from schemas.table import Row
from schemas.tables.records import Files
from schemas.tables.sources import Sources
from warehouse.database import Database, open_warehouse
from warehouse.folder import Folder
from warehouse.ingest.archive import Archive
from warehouse.ingest.intake import Arrival, Intake
from warehouse.sources.feed import SourceFailed
from warehouse.sources.guard import polled
from warehouse.sources.poll import Poll, Progress
from warehouse.stores import tables


@dataclass(frozen=True)
class Answer:
    """What one source gave."""

    name: str
    progress: Progress  # holds once the batch is stored
    rows: int = 0
    batch: Path | None = None
    problem: str | None = None


@contextmanager
def polling(workspace: Folder, settings: Settings, enabled: bool, confirmed: bool = False) -> Iterator[list[Answer]]:
    """The batches last until the end of the block. After a kill they are fetched again. One caller at a time."""
    if not (enabled and any(source.url for source in settings.sources.values())):
        yield []
        return
    folder = workspace.root / ".polling"
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    try:
        polls = _polls(workspace, settings, folder)
        yield [_answer(name, replace(poll, confirmed=confirmed), workspace) for name, poll in polls.items()]
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _polls(workspace: Folder, settings: Settings, folder: Path) -> dict[str, Poll]:
    with open_warehouse(workspace) as db:
        Intake(db, workspace, settings).catch_up()
        known = dict(tables.read(db, Sources).select("source", "progress").rows())
        files = tables.read(db, Files).sort("file_id").select("file_id", "source_file").rows()
    archive, polls = Archive(workspace), {}
    for name, source in settings.sources.items():
        if source.url:
            prefix = batch_prefix(name)
            earlier = [archive.source_of(file_id, file) for file_id, file in files if file.startswith(prefix)]
            progress = Progress.model_validate_json(known.get(name, "{}"))
            batch = folder / f"{prefix}{len(earlier) + 1}.parquet"
            # The rows of a batch that the archive has lost are taken again.
            polls[name] = Poll(source, progress, [path for path in earlier if path.exists()], batch)
    return polls


def _answer(name: str, poll: Poll, workspace: Folder) -> Answer:
    report(f"Asking {name} for new rows")
    try:
        progress, rows = polled(name, poll, workspace.root)
    except SourceFailed as failure:
        return Answer(name, poll.progress, problem=str(failure))
    return Answer(name, progress, rows, poll.batch if rows else None)


def note_answers(db: Database, answers: list[Answer], arrivals: list[Arrival]) -> list[Arrival]:
    """Keep how each source fared. Returns the batches' arrivals, and a refusal for each source that gave none."""
    before = {row["source"]: row for row in tables.read(db, Sources).to_dicts()}
    by_path = {arrival.path: arrival for arrival in arrivals}
    rows: list[Row] = []
    told, now = [], datetime.now().replace(microsecond=0)
    for answer in answers:
        arrival = by_path.get(answer.batch) if answer.batch else None
        row = {"source": answer.name, "polled_at": now, "problem": None}
        if cause := answer.problem or (arrival and arrival.refusal):
            problem = f"Source {answer.name}: {cause}"
            rows.append(
                before.get(answer.name, {"answered_at": None, "progress": "{}"}) | row | {"problem": problem, "rows": 0}
            )
            told.append(Arrival(Path(answer.name), refusal=problem))
        else:
            rows.append(row | {"answered_at": now, "rows": answer.rows, "progress": answer.progress.model_dump_json()})
            told += [arrival] if arrival else []
    if rows or before:
        with db.transaction():
            tables.replace(db, Sources, Sources.of(rows))
    return told
