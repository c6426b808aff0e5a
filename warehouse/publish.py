"""Writing the snapshot: every table and view of the warehouse's main schema."""

import time
import uuid
from datetime import datetime
from pathlib import Path

from warehouse.database import Database
from warehouse.snapshot import (
    MANIFEST,
    DamagedSnapshot,
    Manifest,
    NoSnapshot,
    Part,
    Table,
    checksum,
    read_manifest,
)
from warehouse.workspace import Workspace, write_atomically

# The large tables. While few wheels have changed, only those wheels' rows are written, as a patch.
PATCHED = ("records", "wear", "lives")
LARGEST_PATCH = 0.2  # of all wheels
GRACE_SECONDS = 60  # for which a reader can go on using files that a newer snapshot has replaced

_CHANGED = "select wheel from store.wheel_revisions where revision > {since:d}"


def publish(db: Database, workspace: Workspace) -> None:
    folder = workspace.snapshot
    folder.mkdir(exist_ok=True)
    version = uuid.uuid4().hex[:12]

    def write(name: str, query: str) -> Part:
        path = folder / f"{name}.{version}.parquet"
        db.execute(f"copy ({query}) to $path (format parquet)", {"path": str(path)})
        return Part(file=path.name, checksum=checksum(path) or 0)

    previous = _previous(folder)
    base = previous if previous and _can_be_patched(previous, db, folder) else None
    changed = _CHANGED.format(since=base.base_revision) if base else ""
    tables = {}
    names = db.query(
        "select table_name from information_schema.tables where table_schema = 'main' and table_catalog != 'temp'"
    )
    for name in sorted(names["table_name"]):
        if base and name in PATCHED:
            patch = write(f"{name}-patch", f"from main.{name} where wheel in ({changed})")
            tables[name] = Table(whole=base.tables[name].whole, patch=patch)
        else:
            tables[name] = Table(whole=write(name, f"from main.{name}"))
    manifest = Manifest(
        version=version,
        published_at=datetime.now(),
        as_of=db.value("select value::date from store.state where key = 'as_of' and value != ''"),
        simulated=bool(db.value("select bool_or(simulated) from store.files where withdrawn_at is null")),
        generation=db.state("generation") or "",
        base_revision=base.base_revision if base else int(db.state("revision") or 0),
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
        previous.generation == db.state("generation")
        and previous.base_revision <= int(db.state("revision") or 0)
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
            path.unlink()
