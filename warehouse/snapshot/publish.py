"""Writing the snapshot: the Parquet parts as they are, and a copy of every other table that has a published model."""

import time
import uuid
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from schemas.tables import TABLES
from warehouse.database import Database
from warehouse.folder import Folder, write_atomically
from warehouse.migrate import format_version
from warehouse.snapshot import part_store
from warehouse.snapshot.parts import DamagedSnapshot, Part, write_part
from warehouse.snapshot.reader import MANIFEST, Manifest, NoSnapshot, read_manifest
from warehouse.stores.tables import source_of

GRACE_SECONDS = 60  # for which a reader can go on using files that a newer snapshot has replaced


def publish(db: Database, workspace: Folder) -> None:
    folder, shared = workspace.snapshot, db.parts.parts()
    previous = _previous(folder)
    tables: dict[str, list[Part]] = {}
    for name, model in (TABLES | part_store.STORED).items():
        if name in part_store.STORED:
            tables[name] = shared.get(name) or [write_part(folder, name, model.of([]))]
        elif name not in part_store.NAMES:
            rows = db.query(f"from {source_of(model)}")
            model.require_columns(rows.schema)
            tables[name] = [write_part(folder, name, rows)]
    manifest = Manifest(
        stored_format=format_version(),
        version=uuid.uuid4().hex[:12],
        published_at=datetime.now(),
        as_of=db.value("select value::date from store.state where key = 'as_of' and value != ''"),
        actions_as_of=db.value("select value::date from store.state where key = 'actions_as_of'"),
        simulated=bool(db.value("select bool_or(simulated) from store.files where withdrawn_at is null")),
        stored=tables,
    )
    write_atomically(folder / MANIFEST, manifest.model_dump_json().encode())
    _clear_away(folder, manifest, previous)


def _previous(folder: Path) -> Manifest | None:
    try:
        return read_manifest(folder)
    except (NoSnapshot, DamagedSnapshot):
        return None


def _clear_away(folder: Path, manifest: Manifest, previous: Manifest | None) -> None:
    current = {part.file for part in manifest.parts()}
    for part in previous.parts() if previous else []:
        if part.file not in current and (folder / part.file).exists():
            (folder / part.file).touch()  # its grace starts now
    for path in folder.iterdir():
        is_ours = path.suffix in (".parquet", ".tmp") and path.is_file()
        if is_ours and path.name not in current and time.time() - path.stat().st_mtime > GRACE_SECONDS:
            with suppress(PermissionError):  # on Windows, while a reader has it open; the next run clears it
                path.unlink()
