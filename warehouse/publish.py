"""Writing the snapshot: every table that has a published model."""

import time
import uuid
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import polars as pl

from schemas.table import Table
from schemas.tables import TABLES
from warehouse.database import Database
from warehouse.folder import Folder, write_atomically
from warehouse.migrate import format_version
from warehouse.snapshot import (
    MANIFEST,
    DamagedSnapshot,
    Manifest,
    NoSnapshot,
    Part,
    TableFiles,
    checksum,
    read_manifest,
)
from warehouse.stores.tables import source_of

# The large tables. While few wheels have changed, only those wheels' rows are written, as a patch.
PATCHED = ("records", "wear", "lives")
LARGEST_PATCH = 0.2  # of all wheels
GRACE_SECONDS = 60  # for which a reader can go on using files that a newer snapshot has replaced

_CHANGED = "select wheel from store.wheel_revisions where revision > {since:d}"


def publish(db: Database, workspace: Folder) -> None:
    folder = workspace.snapshot
    folder.mkdir(exist_ok=True)
    version = uuid.uuid4().hex[:12]

    def write(name: str, query: str, model: type[Table] | None = None) -> Part:
        path = folder / f"{name}.{version}.parquet"
        db.execute(f"copy ({query}) to $path (format parquet)", {"path": str(path)})
        if model:
            model.require_columns(pl.scan_parquet(path, glob=False).collect_schema())
        return Part(file=path.name, checksum=checksum(path) or 0)

    previous = _previous(folder)
    base = previous if previous and _can_be_patched(previous, db, folder) else None
    changed = _CHANGED.format(since=base.base_revision) if base else ""
    tables = {}
    for name, model in TABLES.items():
        if base and name in PATCHED:
            patch = write(f"{name}-patch", f"from {name} where wheel in ({changed})", model)
            tables[name] = TableFiles(whole=base.tables[name].whole, patch=patch)
        else:
            tables[name] = TableFiles(whole=write(name, f"from {source_of(model)}", model))
    manifest = Manifest(
        stored_format=format_version(),
        version=version,
        published_at=datetime.now(),
        as_of=db.value("select value::date from store.state where key = 'as_of' and value != ''"),
        simulated=bool(db.value("select bool_or(simulated) from store.files where withdrawn_at is null")),
        generation=db.state("generation") or "",
        base_revision=base.base_revision if base else db.revision,
        changed_wheels=write("changed-wheels", changed) if base else None,
        tables=tables,
    )
    write_atomically(folder / MANIFEST, manifest.model_dump_json(indent=1).encode())
    _clear_away(folder, manifest, previous)


def _previous(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder)
    except (NoSnapshot, DamagedSnapshot):
        return None


def _can_be_patched(previous: Manifest, db: Database, folder: Path) -> bool:
    changed = db.value(f"select count(*) from ({_CHANGED.format(since=previous.base_revision)})")
    wholes = [previous.tables[name].whole for name in PATCHED]
    return (
        previous.stored_format == format_version()
        and previous.generation == db.state("generation")
        and previous.base_revision <= db.revision
        and changed <= LARGEST_PATCH * db.value("select count(*) from store.wheel_revisions")
        and all(checksum(folder / part.file) == part.checksum for part in wholes)
    )


def _clear_away(folder: Path, manifest: Manifest, previous: Manifest | None) -> None:
    for part in previous.parts() if previous else []:
        if (folder / part.file).exists():
            (folder / part.file).touch()  # its grace starts now
    current = {MANIFEST, *(part.file for part in manifest.parts())}
    for path in folder.iterdir():
        if path.name not in current and time.time() - path.stat().st_mtime > GRACE_SECONDS:
            with suppress(PermissionError):  # on Windows, while a reader has it open; the next run clears it
                path.unlink()
