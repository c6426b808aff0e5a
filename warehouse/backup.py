"""A workspace as one zip file: the settings, the archive and the warehouse. The snapshot follows from them."""

import filecmp
import shutil
import tempfile
import zipfile
import zlib
from contextlib import suppress
from datetime import datetime
from pathlib import Path

from models.progress import report
from schemas.errors import UsageError, WheelwatchError
from warehouse.database import Database
from warehouse.folder import Folder, move
from warehouse.ingest.archive import Archive, DamagedArchive, Receipt
from warehouse.ingest.fixity import lost_files, receipts_of_stored, words_for
from warehouse.migrate import log_of, marker, refuse_newer


def back_up(db: Database, workspace: Folder, target: Path) -> None:
    """The caller holds the warehouse, so nothing changes meanwhile. `db` is closed, as Windows cannot read it open.

    With a damaged archive it is written all the same, as the warehouse then has the only copy of some rows;
    but not over an earlier backup, which may have the sound files. Either way that is an error.
    """
    if target.exists() and not zipfile.is_zipfile(target):
        raise UsageError(f"{target} exists and is not an earlier backup. Name another file.")
    archive = Archive(workspace)
    lost = lost_files(archive, receipts_of_stored(db, archive))
    if lost and target.exists():
        raise WheelwatchError(f"{words_for(archive, lost)} {target} is left as it was; back up to another file.")
    db.execute("checkpoint")
    db.close()
    files = [workspace.settings_file, marker(workspace), workspace.database, *archive.paths()]
    draft = target.with_name(f".{target.name}.tmp")
    try:
        with zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as package:
            for done, path in enumerate(files):
                report("Writing the backup", done, len(files))
                package.write(path, path.relative_to(workspace.root))
        move(draft, target)
    finally:
        draft.unlink(missing_ok=True)
    if lost:
        raise WheelwatchError(f"{words_for(archive, lost)} All the rest is in {target}.")


def restore(workspace: Folder, source: Path) -> None:
    """Nothing is touched until the whole backup has been unpacked and checked, and nothing is deleted."""
    if not source.is_file():
        raise WheelwatchError(f"{source}: no such file.")
    workspace.root.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=workspace.root, prefix=".restoring-") as folder:
        unpacked = Folder(Path(folder))
        try:
            with zipfile.ZipFile(source) as package:
                package.extractall(folder)
        except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError):
            raise WheelwatchError(f"{source} is damaged, or is not a backup. Nothing was changed.") from None
        if not (unpacked.database.exists() and marker(unpacked).exists()):
            raise WheelwatchError(f"{source} is not a wheelwatch backup. Nothing was changed.")
        refuse_newer(unpacked, str(source))
        with workspace.lock("run", "a run to finish"), workspace.lock("warehouse", "another command to finish"):
            _move_in(unpacked, workspace)


def _move_in(backup: Folder, workspace: Folder) -> None:
    ours, theirs = Archive(workspace), Archive(backup)
    kept, brought = _receipts(ours), _receipts(theirs)
    if any(kept[file_id].sha256 != brought[file_id].sha256 for file_id in kept.keys() & brought.keys()):
        raise UsageError(
            f"{workspace.root} holds other files than this backup. Restore it into a new folder with --workspace."
        )
    for file_id, receipt in brought.items():
        if not ours.holds(receipt) and theirs.holds(receipt):
            ours.put_back(receipt, theirs.source(receipt))
        if file_id not in kept:
            ours.amend(receipt)
    if workspace.settings_file.exists() and not filecmp.cmp(
        workspace.settings_file, backup.settings_file, shallow=False
    ):
        set_aside(workspace.settings_file)
    move(backup.settings_file, workspace.settings_file)
    replace_database(workspace, backup)


def _receipts(archive: Archive) -> dict[int, Receipt]:
    """Those that can be read."""
    receipts = {}
    for file_id in archive.file_ids():
        with suppress(DamagedArchive):
            receipts[file_id] = archive.receipt(file_id)
    return receipts


def replace_database(workspace: Folder, new: Folder) -> None:
    """Put the warehouse of `new` in place, by one rename. The old one stays beside it."""
    marker(workspace).unlink(missing_ok=True)  # so that the new one is asked for its version
    if workspace.database.exists():
        kept = set_aside(workspace.database)
        if log_of(workspace.database).exists():
            move(log_of(workspace.database), log_of(kept))
    log_of(workspace.database).unlink(missing_ok=True)  # of a deleted warehouse; it must not be replayed into this one
    move(new.database, workspace.database)


def set_aside(path: Path) -> Path:
    kept = path.with_name(f"{path.stem}.replaced-{datetime.now():%Y%m%d-%H%M%S}{path.suffix}")
    shutil.copyfile(path, kept)
    return kept


def copy_warehouse(workspace: Folder, trial: Folder) -> None:
    """Into a scratch folder, to try something on."""
    if workspace.database.exists():
        with workspace.lock("warehouse", "another wheelwatch command to finish with the warehouse"):
            for part in filter(Path.exists, [workspace.database, log_of(workspace.database)]):
                shutil.copy(part, trial.root)
