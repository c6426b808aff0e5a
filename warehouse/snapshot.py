"""Reading the published snapshot: Parquet files, and a manifest that is replaced by one rename.

The page and `export` read only this, so they never wait for the warehouse, nor it for them.
"""

import zlib
from datetime import date, datetime
from pathlib import Path

import polars as pl
from pandera.typing.polars import DataFrame
from pydantic import BaseModel, ValidationError

from schemas.errors import UsageError, WheelwatchError
from schemas.table import Model
from warehouse.folder import Folder, once_free

MANIFEST = "manifest.json"
SNAPSHOT_FORMAT = 1


class Part(BaseModel):
    file: str
    checksum: int


class TableFiles(BaseModel):
    whole: Part
    patch: Part | None = None  # the present rows of the wheels that changed since `whole` was written


class Manifest(BaseModel):
    format: int = SNAPSHOT_FORMAT
    stored_format: int = 1  # of the warehouse that it came from
    version: str
    published_at: datetime
    as_of: date | None = None  # the day that the last run took for today
    simulated: bool
    generation: str  # which warehouse it came from
    base_revision: int
    changed_wheels: Part | None = None
    tables: dict[str, TableFiles]

    def parts(self) -> list[Part]:
        listed = [self.changed_wheels, *(part for t in self.tables.values() for part in (t.whole, t.patch))]
        return [part for part in listed if part]


class NoSnapshot(WheelwatchError):
    """Nothing has been loaded yet."""


class DamagedSnapshot(WheelwatchError):
    def __init__(self, folder: Path) -> None:
        super().__init__(f"The snapshot in {folder} is damaged. `wheelwatch load` writes it again; nothing is lost.")


class Snapshot:
    """The tables as they were at one moment."""

    def __init__(self, workspace: Folder) -> None:
        self._folder = workspace.snapshot
        self._sound: set[str] = set()
        self.manifest = read_manifest(self._folder)

    @property
    def today(self) -> date:
        """The day that the last run was told to take for today, if it was."""
        return self.manifest.as_of or date.today()

    def scan(self, name: str) -> pl.LazyFrame:
        """One table, for a query that needs only part of it."""
        if name not in self.manifest.tables:
            raise UsageError(f'There is no table "{name}". The tables are {", ".join(sorted(self.manifest.tables))}.')
        try:
            return self._scan(self.manifest.tables[name])
        except DamagedSnapshot:
            newer = read_manifest(self._folder)
            if newer.version == self.manifest.version:
                raise
            self.manifest = newer  # ours is so old that its files have been cleared away
            return self.scan(name)

    def table(self, name: str) -> pl.DataFrame:
        return self.scan(name).collect()

    def read(self, model: type[Model], /, **equal: object) -> DataFrame[Model]:
        return model.of(self.scan(model.table_name()).filter(pl.lit(True), **equal).collect())

    def _scan(self, table: TableFiles) -> pl.LazyFrame:
        rows = self._open(table.whole)
        if table.patch and self.manifest.changed_wheels:
            changed = self._open(self.manifest.changed_wheels).collect()["wheel"]
            rows = pl.concat([rows.filter(~pl.col("wheel").is_in(changed.implode())), self._open(table.patch)])
        return rows

    def _open(self, part: Part) -> pl.LazyFrame:
        path = self._folder / part.file
        if not path.exists() or (part.file not in self._sound and checksum(path) != part.checksum):
            raise DamagedSnapshot(self._folder)
        self._sound.add(part.file)
        return pl.scan_parquet(path, glob=False, hive_partitioning=False)


def read_manifest(folder: Path) -> Manifest:
    try:
        manifest = Manifest.model_validate_json(once_free((folder / MANIFEST).read_bytes))
    except FileNotFoundError:
        raise NoSnapshot(
            f"Nothing has been loaded into {folder.parent} yet. Start with `wheelwatch run FILE`."
        ) from None
    except ValidationError:
        raise DamagedSnapshot(folder) from None
    if manifest.format > SNAPSHOT_FORMAT:
        raise WheelwatchError(f"{folder.parent} was written by a newer wheelwatch. Upgrade wheelwatch.")
    return manifest


def checksum(path: Path) -> int | None:
    """Parquet has no check of its own, and a damaged file can give wrong numbers in silence."""
    total = 0
    try:
        with path.open("rb") as file:
            while block := file.read(1 << 20):
                total = zlib.crc32(block, total)
    except FileNotFoundError:
        return None
    return total
