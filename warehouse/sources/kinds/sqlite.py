"""A SQLite file, opened for reading only."""

import sqlite3
from collections.abc import Iterator
from typing import Any

import polars as pl
import sqlalchemy as sa

from warehouse.sources.feed import Mark, SourceFailed
from warehouse.sources.kinds.sql import CHUNK_ROWS, SqlFeed


class SqliteFeed(SqlFeed):
    schemes = ("sqlite", "sqlite+pysqlite")

    def engine(self, url: sa.URL, **options: Any) -> sa.Engine:
        path = self.folder / (url.database or "")
        if not path.is_file():
            raise SourceFailed(f"there is no file {path}.")
        address, wait = f"{path.as_uri()}?mode=ro", self.source.timeout_seconds / 2
        return super().engine(url, creator=lambda: sqlite3.connect(address, wait, uri=True, check_same_thread=False))

    def rows(self, since: tuple[str, Mark] | None) -> Iterator[pl.DataFrame]:
        """From the driver's own cursor, which spares an object for each row."""
        with self.execute(self.select(since, sa.text("*"))) as result:
            while rows := result.cursor.fetchmany(CHUNK_ROWS):
                yield self.frame(rows)


FEED = SqliteFeed
