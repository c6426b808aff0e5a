"""PostgreSQL. The server writes each row as one text, which spares Python an object for every cell."""

from collections.abc import Iterator
from typing import Any

import polars as pl
import sqlalchemy as sa

from warehouse.readers.formats.structured import number_as_text
from warehouse.sources.feed import Mark
from warehouse.sources.kinds.sql import SqlFeed

_BOOLEAN, _FRACTIONS = 16, (700, 701, 1700)  # the numbers of its types: real, double precision and numeric


class PostgresFeed(SqlFeed):
    schemes = ("postgresql", "postgres", "postgresql+psycopg")

    def engine(self, url: sa.URL, **options: Any) -> sa.Engine:
        arguments = {"connect_timeout": max(2, int(self.source.timeout_seconds / 2)), "client_encoding": "utf8"}
        return super().engine(url, connect_args=arguments, execution_options={"postgresql_readonly": True})

    def prepare(self) -> None:
        self.execute(sa.text("set local datestyle to iso"))
        if self.source.timezone:  # so that the query's own `moment::date` is the depot's day too
            self.execute(sa.text("select set_config('timezone', :zone, true)").bindparams(zone=self.source.timezone))

    def rows(self, since: tuple[str, Mark] | None) -> Iterator[pl.DataFrame]:
        is_raw = self._driver.info.parameter_status("server_encoding") == "SQL_ASCII"  # it stores any bytes
        row = "convert_to(row(source.*)::text, 'SQL_ASCII')" if is_raw else "row(source.*)::text"
        schema = dict.fromkeys(self.names, pl.String)
        for part in self.execute(self.select(since, sa.text(row)), streamed=True).scalars().partitions():
            rows = [self.decoded(one) for one in part] if is_raw else part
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
