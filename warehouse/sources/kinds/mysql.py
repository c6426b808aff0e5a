"""MySQL and MariaDB, through PyMySQL."""

from datetime import UTC, datetime
from typing import Any

import sqlalchemy as sa

from warehouse.sources.kinds.sql import SqlFeed

_TIMESTAMP, _BIT = 7, 16  # the numbers of their types


class MySqlFeed(SqlFeed):
    schemes = ("mysql", "mariadb", "mysql+pymysql", "mariadb+pymysql")

    def engine(self, url: sa.URL, **options: Any) -> sa.Engine:
        wait = {"connect_timeout": max(1, int(self.source.timeout_seconds / 2))}
        return super().engine(url, connect_args=wait)

    def prepare(self) -> None:
        self._driver.decoders[_BIT] = lambda bits: int.from_bytes(bits if isinstance(bits, bytes) else bits.encode())
        if self.source.timezone:
            # A TIMESTAMP comes without its zone, and few servers know zones by name.
            self.execute(sa.text("set time_zone = '+00:00'"))
            self._driver.decoders[_TIMESTAMP] = _in_utc
        self.execute(sa.text("start transaction read only"))

    def interrupt(self) -> None:
        """From a second connection. The servers' own time-outs would also end a long result that is still coming."""
        if self.connection:
            with self.connection.engine.connect() as other:
                other.execute(sa.text("kill query :id"), {"id": self._driver.thread_id()})


def _in_utc(text: str) -> datetime | str:
    return text if text.startswith("0000") else datetime.fromisoformat(text).replace(tzinfo=UTC)


FEED = MySqlFeed
