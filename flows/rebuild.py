"""Building a new warehouse from the archive and the settings."""

import shutil
from contextlib import suppress

import polars as pl

from flows.load import refresh
from flows.workspace import create, read_settings
from schemas.errors import WheelwatchError
from schemas.tables.alerts import AlertHistory, Alerts, Deliveries, Dispatches, Runs, Summaries
from schemas.tables.models import Fits
from schemas.tables.settings import SettingChanges
from schemas.tables.sources import Sources
from schemas.tables.stock import Retirements
from warehouse.backup import replace_database
from warehouse.database import open_warehouse
from warehouse.folder import Folder, move
from warehouse.ingest.archive import Action, Archive
from warehouse.ingest.fixity import lost_files, receipts_of, receipts_of_stored, words_for
from warehouse.ingest.intake import Intake
from warehouse.snapshot.publish import publish
from warehouse.snapshot.reader import Snapshot
from warehouse.stores import tables

# What people did and what was sent, which no source file holds.
CARRIED_OVER = (
    Alerts,
    AlertHistory,
    Deliveries,
    Dispatches,
    Summaries,
    Runs,
    Fits,
    Sources,
    Retirements,
    SettingChanges,
)


def rebuild(workspace: Folder, without_lost: Action | None = None) -> list[str]:
    """The old warehouse serves until the new one is whole. Returns the tables that it could no longer give.

    A file that the archive has lost stops it, unless it is to be withdrawn by the action `without_lost`.
    """
    settings = read_settings(workspace)
    if not (workspace.archive.exists() or workspace.has_lost_its_warehouse()):
        raise WheelwatchError(f"{workspace.root} has no archive to rebuild from.")
    _require_whole_archive(workspace, without_lost)
    create(workspace)
    draft = Folder(workspace.root / ".rebuilding")
    with workspace.lock("run", "a run to finish"), workspace.lock("send", "another command to finish sending"):
        shutil.rmtree(draft.root, ignore_errors=True)
        try:
            with open_warehouse(draft) as db:
                Intake(db, workspace, settings).catch_up()
                refresh(db, settings)
                # From here on no one may acknowledge an alert in the old warehouse.
                with workspace.lock("warehouse", "another command to finish"):
                    kept = _salvage(workspace)
                    for table, rows in kept.items():
                        db.append(table, rows)
                    db.close()
                    workspace.snapshot.mkdir(exist_ok=True)
                    for part in draft.snapshot.glob("*"):  # of the new warehouse
                        move(part, workspace.snapshot / part.name)
                    replace_database(workspace, draft)
        finally:
            shutil.rmtree(draft.root, ignore_errors=True)
        with open_warehouse(workspace) as db:
            Intake(db, workspace, settings).catch_up()
            refresh(db, settings)
            publish(db, workspace)
    return [model.table_name() for model in CARRIED_OVER if model.table_name() not in kept]


def _require_whole_archive(workspace: Folder, without_lost: Action | None) -> None:
    """The archive cannot tell that a whole folder of it is gone, but the warehouse and the snapshot can."""
    archive, receipts = Archive(workspace), []
    if workspace.database.exists():
        with suppress(WheelwatchError), open_warehouse(workspace) as db:
            receipts = receipts_of_stored(db, archive)
    if not receipts:
        with suppress(WheelwatchError):
            receipts = receipts_of(archive, Snapshot(workspace).table("files"))
    lost = lost_files(archive, receipts)
    if lost and not without_lost:
        raise WheelwatchError(f"{words_for(archive, lost)} Nothing was changed.")
    for receipt in lost:
        archive.amend(receipt.model_copy(update={"withdrawn": without_lost}))


def _salvage(workspace: Folder) -> dict[str, pl.DataFrame]:
    """From the warehouse; or, if that is damaged or gone, from the last snapshot."""
    kept: dict[str, pl.DataFrame] = {}
    if workspace.database.exists():
        with suppress(WheelwatchError), open_warehouse(workspace) as db:
            for model in CARRIED_OVER:
                kept[model.table_name()] = tables.read(db, model)
    with suppress(WheelwatchError):
        snapshot = Snapshot(workspace)
        for table in {model.table_name() for model in CARRIED_OVER} - set(kept):
            # A snapshot of an earlier release lacks the newer tables, and so has lost nothing of them.
            kept[table] = snapshot.table(table) if table in snapshot.manifest.tables else pl.DataFrame()
    return kept
