"""PostgreSQL. The server writes each row as one text, which spares Python an object for every cell."""

from collections.abc import Iterator
from typing import Any

import polars as pl
import sqlalchemy as sa

from warehouse.readers.structured import number_as_text
from warehouse.sources.feed import Mark
from warehouse.sources.kinds.sql import SqlFeed

_BOOLEAN, _FRACTIONS = 16, (700, 701, 1700)  # the numbers of its types: real, double precision and numeric


class PostgresFeed(SqlFeed):
    schemes = ("postgresql", "postgres", "postgresql+psycopg")

    def engine(self, url: sa.URL, **options: Any) -> sa.Engine:
        wait = {"connect_timeout": max(2, int(self.source.timeout_seconds / 2))}
        return super().engine(url, connect_args=wait, execution_options={"postgresql_readonly": True})

    def rows(self, since: tuple[str, Mark] | None) -> Iterator[pl.DataFrame]:
        self.execute(sa.text("set local datestyle to iso"))
        schema = dict.fromkeys(self.names, pl.String)
        for rows in (
            self.execute(self.select(since, sa.text("row(source.*)::text")), streamed=True).scalars().partitions()
        ):
            # A row is CSV in brackets, with its backslashes doubled.
            lines = pl.Series(rows).str.slice(1).str.head(-1).str.replace_all("\\\\", "\\", literal=True)
            text = f"\n{lines.str.join(chr(10)).item()}\n".encode()
            cells = pl.read_csv(text, has_header=False, skip_lines=1, schema=schema)
            yield cells.select(_plain(pl.nth(at), column[1]) for at, column in enumerate(self.description))


def _plain(text: pl.Expr, kind: object) -> pl.Expr:
    if kind == _BOOLEAN:
        return text.replace({"t": "true", "f": "false"})
    return number_as_text(text) if kind in _FRACTIONS else text.replace("", None)


FEED = PostgresFeed
