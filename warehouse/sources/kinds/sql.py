"""Any database that SQLAlchemy has a dialect for."""

import re
from collections.abc import Iterator, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.ext.compiler import compiles
from sqlalchemy.sql.compiler import SQLCompiler

from warehouse.readers.formats.sheet import as_text
from warehouse.readers.formats.structured import column_as_text
from warehouse.sources.feed import Feed, Mark, SourceFailed
from warehouse.sources.statement import split_query

CHUNK_ROWS = 10_000
_EXTRAS = {"postgresql": "postgres", "mssql": "mssql", "oracle": "oracle", "mysql": "mysql", "mariadb": "mysql"}
_DRIVERS = {"postgresql": "psycopg", "mssql": "pymssql", "oracle": "oracledb", "mysql": "pymysql", "mariadb": "pymysql"}


class _WithClause(sa.Executable, sa.ClauseElement):
    """A statement of ours, after the WITH clause of the user's query."""

    inherit_cache = False

    def __init__(self, clause: str, statement: sa.Select[Any]) -> None:
        self.parts = sa.text(clause), statement


@compiles(_WithClause)
def _compile(element: _WithClause, compiler: SQLCompiler, **options: Any) -> str:
    return "".join(compiler.process(part, **options) for part in element.parts)


class SqlFeed(Feed):
    """The user's query is wrapped as it stands. Nothing is ever committed."""

    connection: sa.Connection | None = None
    _driver: Any = None

    def open(self) -> list[str]:
        # Its colons are its own: a cast, or a time of day.
        self._clause, query = split_query(re.sub(r"(?<![:\w\\]):(?=[\w$]+(?![:\w$]))", r"\\:", self.source.query or ""))
        self.query = sa.text(f"{query}\n").columns().subquery("source")
        self.connection = self.connect(self._parsed_url())
        self._driver = self.connection.connection.dbapi_connection
        self.prepare()
        with self.execute(self.select(None, sa.text("*")).where(sa.false())) as result:
            self.description = result.cursor.description
            self.names = list(result.keys())
        return self.names

    def connect(self, url: sa.URL) -> sa.Connection:
        return self.engine(url).connect()

    def prepare(self) -> None:
        """Set up the session, so that what comes back does not depend on the server's own defaults."""

    def engine(self, url: sa.URL, **options: Any) -> sa.Engine:
        try:
            return sa.create_engine(url, poolclass=sa.NullPool, **options)
        except sa.exc.NoSuchModuleError:
            raise SourceFailed(f"its url names a kind of database, {url.drivername}, that is not known.") from None
        except ImportError as error:
            extra = _EXTRAS.get(url.get_backend_name())
            how = f" In wheelwatch's folder, run: .venv/bin/pip install '.[{extra}]'" if extra else ""
            raise SourceFailed(f"its driver, {error.name}, is not installed.{how}") from None

    def _parsed_url(self) -> sa.URL:
        try:
            url = sa.make_url(re.sub("^postgres://", "postgresql://", self.url))
        except (sa.exc.ArgumentError, ValueError):  # their text may hold a part of the password
            raise SourceFailed("its url is not like postgresql://user:${PASSWORD}@host/database.") from None
        return url.set(drivername=f"{url.drivername}+{_DRIVERS[url.drivername]}") if url.drivername in _DRIVERS else url

    def execute(self, statement: sa.Executable, streamed: bool = False) -> sa.CursorResult[Any]:
        assert self.connection
        if self._clause and isinstance(statement, sa.Select):
            statement = _WithClause(self._clause, statement)
        return self.connection.execute(statement, execution_options={"yield_per": CHUNK_ROWS} if streamed else {})

    def select(self, since: tuple[str, Mark] | None, what: Any) -> sa.Select[Any]:
        rows = sa.select(what).select_from(self.query)
        if not since:
            return rows
        column: sa.ColumnClause[Any] = sa.column(since[0])
        mark = sa.bindparam("watermark", since[1], type_=sa.types.NullType())
        return rows.where((column >= mark) | column.is_(None))

    def count(self) -> int:
        return self.execute(self.select(None, sa.func.count())).scalar_one()

    def mark(self, column: str, newest: int) -> Mark | None:
        value: sa.ColumnClause[Any] = sa.column(column)
        top = self.select(None, value).where(value.is_not(None)).order_by(value.desc()).limit(newest)
        return next(reversed(self.execute(top).scalars().all()), None)

    def rows(self, since: tuple[str, Mark] | None) -> Iterator[pl.DataFrame]:
        for rows in self.execute(self.select(since, sa.text("*")), streamed=True).partitions():
            yield self.frame(rows)

    def frame(self, rows: Sequence[Sequence[object]]) -> pl.DataFrame:
        typed = pl.DataFrame(map(_series, self.names, zip(*rows, strict=True)))
        return typed.select(column_as_text(pl.nth(at), dtype) for at, dtype in enumerate(typed.dtypes))

    def decoded(self, text: bytes) -> str:
        """For a database that keeps whatever bytes it was given. What is not UTF-8 mostly came from Windows."""
        try:
            return text.decode(self.source.encoding or "utf-8")
        except UnicodeDecodeError:
            return text.decode("cp1252", errors="replace")

    def interrupt(self) -> None:
        for name in ("interrupt", "cancel_safe", "cancel"):
            if stop := getattr(self._driver, name, None):
                return stop()
        return None

    def close(self) -> None:
        if self.connection:
            self.connection.close()


def _series(name: str, values: Sequence[object]) -> pl.Series:
    """Typed where a column has one plain type, which is many times faster."""
    kinds = set(map(type, values)) - {type(None)}
    if kinds <= {str} or kinds <= {int, float}:
        dtype = pl.String if kinds <= {str} else pl.Int128 if kinds == {int} else pl.Float64
        return pl.Series(name, values, dtype)
    return pl.Series(name, [_text(value) for value in values], pl.String)


def _text(value: object) -> str | None:
    if isinstance(value, Decimal) and value.is_finite():
        return as_text(int(value) if value == value.to_integral_value() else float(value))
    if isinstance(value, datetime) and value.tzinfo:
        return value.isoformat(" ", "seconds")
    return value.hex() if isinstance(value, bytes | memoryview) else as_text(value)


FEED = SqlFeed
