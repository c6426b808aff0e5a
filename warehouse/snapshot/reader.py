"""Reading the published snapshot: Parquet files, and a manifest that is replaced by one rename.

The page and `export` read only this, so they never wait for the warehouse, nor it for them.
"""

import json
from datetime import date, datetime
from pathlib import Path
from typing import Any

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import BaseModel

from kpi.labels import PREFIX, with_labels
from schemas.errors import UsageError, WheelwatchError
from schemas.table import Model
from schemas.tables import TABLES, table_named
from schemas.tables.labels import LabelValues
from schemas.tables.ledger import Wear
from schemas.tables.records import Records
from warehouse.folder import Folder, once_free
from warehouse.snapshot.derived import DERIVED, scan_table
from warehouse.snapshot.parts import DamagedSnapshot, Part, scan_parts

MANIFEST = "manifest.json"
SNAPSHOT_FORMAT = 2


class Manifest(BaseModel):
    format: int = SNAPSHOT_FORMAT
    stored_format: int = 1  # of the warehouse that it came from
    version: str
    published_at: datetime
    as_of: date | None = None  # the day that the last run took for today
    actions_as_of: date | None = None  # the day of the table `actions`; none until a run has filled it
    simulated: bool
    stored: dict[str, list[Part]]

    @property
    def tables(self) -> list[str]:
        """Those that users can ask for. An earlier release's snapshot lacks the newer ones."""
        return [name for name in TABLES if name in self.stored or (name in DERIVED and self.format > 1)]

    def parts(self) -> list[Part]:
        return [part for parts in self.stored.values() for part in parts]


class NoSnapshot(WheelwatchError):
    """Nothing has been loaded yet."""


class Snapshot:
    """The tables as they were at one moment."""

    def __init__(self, workspace: Folder) -> None:
        self._folder = workspace.snapshot
        self.manifest = read_manifest(self._folder)

    @property
    def today(self) -> date:
        """The day that the last run was told to take for today, if it was."""
        return self.manifest.as_of or date.today()

    def scan(self, name: str, /, **equal: object) -> pl.LazyFrame:
        """One table, for a query that needs only part of it."""
        try:
            if self.manifest.format == 1:  # which derived none
                return self._stored(name).filter(pl.lit(True), **equal)
            return scan_table(name, self._stored, equal)
        except DamagedSnapshot:
            newer = read_manifest(self._folder)
            if newer.version == self.manifest.version:
                raise
            self.manifest = newer  # ours is so old that its files have been cleared away
            return self.scan(name, **equal)

    def table(self, name: str) -> pl.DataFrame:
        return self.scan(name).collect()

    def exported(self, name: str) -> pl.DataFrame:
        """As users get it. The records and the turnings have the labels as their last columns."""
        model, rows = table_named(name), self.scan(name)
        if model in (Records, Wear) and LabelValues.table_name() in self.manifest.stored:
            rows = with_labels(rows, self.scan(LabelValues.table_name()))
        return model.as_exported(rows.collect()).rename(lambda column: column.removeprefix(PREFIX))

    def read(self, model: type[Model], /, **equal: object) -> DataFrame[Model]:
        return model.of(self.scan(model.table_name(), **equal).collect())

    def _stored(self, name: str) -> pl.LazyFrame:
        if name not in self.manifest.stored:
            raise UsageError(f'There is no table "{name}". The tables are {", ".join(self.manifest.tables)}.')
        return scan_parts(self._folder, self.manifest.stored[name])


def read_manifest(folder: Path) -> Manifest:
    try:
        found = json.loads(once_free((folder / MANIFEST).read_bytes))
        if found["format"] > SNAPSHOT_FORMAT:
            raise WheelwatchError(f"{folder.parent} was written by a newer wheelwatch. Upgrade wheelwatch.")
        return Manifest.model_validate(_from_format_1(found, folder) if found["format"] == 1 else found)
    except FileNotFoundError:
        raise NoSnapshot(
            f"Nothing has been loaded into {folder.parent} yet. Start with `wheelwatch run FILE`."
        ) from None
    except (ValueError, KeyError, TypeError):
        raise DamagedSnapshot(folder) from None


def _from_format_1(found: dict[str, Any], folder: Path) -> dict[str, Any]:
    """There a table was a whole and perhaps a patch, and one more file named the wheels that the patches replace."""
    changed = found.get("changed_wheels")
    wheels = scan_parts(folder, [Part(**changed)]).collect()["wheel"].to_list() if changed else []
    tables = {
        name: [table["whole"] | {"key": "wheel", "outdated": wheels}, table["patch"]]
        if table.get("patch")
        else [table["whole"]]
        for name, table in found["tables"].items()
    }
    return found | {"stored": tables}
