"""A workspace, from Python. The command line and the page are built on this."""

import getpass
import os
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Literal

import polars as pl
from pandera.polars import DataFrameSchema

from alerts.lifecycle import act
from alerts.settings import WorkspaceSettings
from flows.entering import enter
from flows.load import LoadResult, check, load, refresh
from flows.rebuild import rebuild
from flows.save_source import save_sources
from flows.workspace import create, read_settings
from schemas.errors import UsageError
from schemas.tables import table_named
from schemas.tables.alerts import AlertState
from warehouse.backup import back_up, restore
from warehouse.database import Database, open_warehouse
from warehouse.exports import export_all
from warehouse.folder import Folder
from warehouse.ingest.archive import Action
from warehouse.ingest.corrections import accept_row, withdraw_file
from warehouse.ingest.intake import Intake
from warehouse.migrate import format_version, refuse_newer
from warehouse.readers.parsing import ParsedFile
from warehouse.snapshot.publish import publish
from warehouse.snapshot.reader import NoSnapshot, Snapshot
from warehouse.stores import stock

if TYPE_CHECKING:
    from flows.steps import RunResult

PathLike = str | os.PathLike[str]


class Workspace:
    """One folder with its settings, inbox, archive, warehouse and snapshot. It is created on first use."""

    def __init__(self, folder: PathLike | None = None) -> None:
        self.folder = Folder.at(folder)
        refuse_newer(self.folder)

    @property
    def settings(self) -> WorkspaceSettings:
        return read_settings(self.folder)

    def check(
        self, *files: PathLike, as_of: date | None = None, on_read: Callable[[ParsedFile], None] | None = None
    ) -> LoadResult:
        """What loading these files or folders would do. Stores nothing."""
        return check(self.folder, _paths(files), as_of, on_read or (lambda _: None))

    def save_sources(self, *files: PathLike) -> list[str]:
        """Write to the settings how these files are read, with the likeliest meaning of each unknown header."""
        return save_sources(self.folder, _paths(files))

    def load(self, *files: PathLike, as_of: date | None = None, confirm: bool = False) -> LoadResult:
        """Check and store the files, or else the inbox and the databases, and update the KPIs.

        With `confirm`, a cumulative file or a database may drop or rewrite a large part of the history.
        """
        return load(self.folder, _paths(files), as_of, confirm)

    def run(self, *files: PathLike, as_of: date | None = None) -> "RunResult":
        """The whole job, as a Prefect flow: load, KPIs, models, alerts, notifications, snapshot."""
        from flows.launch import run

        return run(self.folder, _paths(files), as_of)

    def table(self, name: str) -> pl.DataFrame:
        """A table of the snapshot, such as records, findings, wear, bogies, alerts or forecasts."""
        table_named(name)  # a misspelt name is told before an empty workspace is
        return self.snapshot().exported(name)

    def export_all(
        self, folder: PathLike, form: Literal["parquet", "csv"] = "parquet", *, bom: bool = False
    ) -> list[Path]:
        """Write every table to a folder, as NAME.parquet or NAME.csv. A reader never sees half a file."""
        self.snapshot()
        return export_all(self.folder, Path(folder), form, bom)

    def snapshot(self) -> Snapshot:
        try:
            found = Snapshot(self.folder)
            # One from an earlier release is brought up to date, unless it is all that is left of its warehouse.
            if found.manifest.stored_format >= format_version() or not self.folder.database.exists():
                return found
        except NoSnapshot:
            if not self.folder.settings_file.exists():  # most likely a mistyped folder
                raise
        with self._changing():
            pass
        return Snapshot(self.folder)

    def accept(self, file: str, row: int, note: str, *, sheet: str | None = None, by: str | None = None) -> None:
        """Let a quarantined row, or a value that was left out, count, because it is right after all."""
        with self._changing() as db:
            accept_row(db, self.folder, file, row, sheet, _action(by, note))

    def enter(self, rows: pl.DataFrame, note: str, *, by: str | None = None, confirmed: Collection[str] = ()) -> None:
        """Store a few records that a person gives: all of them or, if one breaks a check, none.

        A row with `replaces` corrects the row with that reference. If any might be a slip, `DoubtfulEntry` is raised;
        to store them all the same, give its `doubts` as `confirmed`.
        """
        enter(self.folder, self.snapshot(), rows, _action(by, note), confirmed)

    def withdraw(self, file: str, note: str = "", *, by: str | None = None) -> int:
        """Take a wrongly loaded file, by name or number, out of every figure. Returns how many rows it had."""
        with self._changing() as db:
            return withdraw_file(db, self.folder, self.settings, file, _action(by, note))

    def retire(self, vehicle: str, note: str = "", *, by: str | None = None) -> None:
        """Leave a vehicle out of forecasts, alerts and the work list from the next run on. Its history still counts."""
        with self._changing() as db:
            stock.retire(db, vehicle, _action(by, note))
            stock.update_stock(db, self.settings)

    def reinstate(self, vehicle: str) -> None:
        """Bring a retired vehicle back."""
        with self._changing() as db:
            stock.reinstate(db, vehicle)
            stock.update_stock(db, self.settings)

    def acknowledge(self, alert: str, note: str | None = None, *, by: str | None = None) -> None:
        """Say that someone is dealing with the alert as it stands. It opens again if it gets worse."""
        self._act(alert, "acknowledged", by, note)

    def silence(self, alert: str, until: date, note: str | None = None, *, by: str | None = None) -> None:
        """Hide the alert until a date. If its cause is still there then, it opens again."""
        if until <= date.today():
            raise UsageError(f"A silence must end in the future, not on {until}.")
        self._act(alert, "silenced", by, note, until)

    def resolve(self, alert: str, note: str | None = None, *, by: str | None = None) -> None:
        """Close the alert. It opens again for a new wheel, a higher severity or a clearly worse size."""
        self._act(alert, "resolved", by, note)

    def backup(self, file: PathLike) -> None:
        """Write the settings, the archive and the warehouse to one zip file."""
        with self.warehouse() as db:
            back_up(db, self.folder, Path(file))

    def restore(self, file: PathLike) -> None:
        """Bring back a backup. Files that were archived here after it was made are loaded again."""
        restore(self.folder, Path(file))
        self._catch_up()

    def rebuild(self, *, confirm: bool = False) -> list[str]:
        """Read every archived file again into a new warehouse. Returns the tables of the old that could not be kept.

        With `confirm`, it goes on without the files that the archive has lost.
        """
        return rebuild(self.folder, _action(None, "lost from the archive") if confirm else None)

    def _catch_up(self) -> None:
        with self._changing() as db:
            intake = Intake(db, self.folder, self.settings)
            intake.catch_up()
            intake.redo_actions()

    @contextmanager
    def warehouse(self) -> Iterator[Database]:
        if not self.folder.settings_file.exists() and not self.folder.database.exists():
            raise NoSnapshot(f"There is no workspace in {self.folder.root}. Start with `wheelwatch run FILE`.")
        create(self.folder)
        with open_warehouse(self.folder) as db:
            if not db.parts.is_whole():  # as after a migration or a restore
                refresh(db, self.settings)
            yield db

    def _act(self, alert: str, state: AlertState, by: str | None, note: str | None, until: date | None = None) -> None:
        with self._changing() as db:
            act(db, alert, state, by or _user(), note, until)

    @contextmanager
    def _changing(self) -> Iterator[Database]:
        settings = self.settings
        with self.warehouse() as db:
            yield db
            refresh(db, settings)
            publish(db, self.folder)


def table_schema(name: str) -> DataFrameSchema:
    """The pandera schema of a table as `Workspace.table` gives it, with each column's description."""
    return table_named(name).exported_schema()


def _paths(files: Iterable[PathLike]) -> list[Path]:
    return [Path(file) for file in files]


def _action(by: str | None, note: str) -> Action:
    return Action(by=by or _user(), at=datetime.now().replace(microsecond=0), note=note)


def _user() -> str:
    try:
        return getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        return "unknown"
