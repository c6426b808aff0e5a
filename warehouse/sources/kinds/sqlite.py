"""A SQLite file, opened for reading only."""

import shutil
import sqlite3
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

import polars as pl
import sqlalchemy as sa

from warehouse.sources.feed import Mark, SourceFailed
from warehouse.sources.kinds.sql import CHUNK_ROWS, SqlFeed


class SqliteFeed(SqlFeed):
    schemes = ("sqlite", "sqlite+pysqlite")

    _copies: tempfile.TemporaryDirectory[str] | None = None

    def connect(self, url: sa.URL) -> sa.Connection:
        path = self.folder / (url.database or "")
        if not path.is_file():
            raise SourceFailed(f"there is no file {path}.")
        return self.engine(url, creator=partial(self._opened, path)).connect()

    def _opened(self, path: Path) -> sqlite3.Connection:
        def read_only(file: Path) -> sqlite3.Connection:
            wait = self.source.timeout_seconds / 2
            return sqlite3.connect(f"{file.as_uri()}?mode=ro", wait, uri=True, check_same_thread=False)

        connection = read_only(path)
        try:
            connection.execute("pragma schema_version")
        except sqlite3.Error as error:
            connection.close()
            if not error.sqlite_errorname.startswith(("SQLITE_CANTOPEN", "SQLITE_READONLY")):
                raise
            connection = read_only(self._copy_of(path))
        connection.text_factory = self.decoded
        return connection

    def _copy_of(self, path: Path) -> Path:
        """In WAL mode even a reader must make files beside the database, which a read-only folder forbids."""

        def state() -> list[tuple[Path, int, int]]:
            files = filter(Path.exists, (path, path.with_name(f"{path.name}-wal")))
            return [(file, file.stat().st_size, file.stat().st_mtime_ns) for file in files]

        self._copies, before = tempfile.TemporaryDirectory(prefix="wheelwatch-"), state()
        for file, *_ in before:
            shutil.copyfile(file, Path(self._copies.name, file.name))
        if state() != before:
            raise SourceFailed("it was written to while it was being copied from its read-only folder.")
        return Path(self._copies.name, path.name)

    def rows(self, since: tuple[str, Mark] | None) -> Iterator[pl.DataFrame]:
        """From the driver's own cursor, which spares an object for each row, and as plain UTF-8 while that holds."""
        statement, done = self.select(since, sa.text("*")), 0
        self._driver.text_factory = self.decoded if self.source.encoding else str
        with ExitStack() as results:
            results.callback(setattr, self._driver, "text_factory", self.decoded)
            cursor: Any = results.enter_context(self.execute(statement)).cursor
            while True:
                try:
                    rows = cursor.fetchmany(CHUNK_ROWS)
                except sqlite3.OperationalError as error:
                    if not str(error).startswith("Could not decode"):
                        raise
                    # The first cursor stays open, so that the second sees the same rows.
                    self._driver.text_factory = self.decoded
                    cursor = results.enter_context(self.execute(statement)).cursor
                    rows = list(islice(cursor, done, done + CHUNK_ROWS))
                if not rows:
                    return
                done += len(rows)
                yield self.frame(rows)

    def close(self) -> None:
        super().close()
        if self._copies:
            self._copies.cleanup()


FEED = SqliteFeed
