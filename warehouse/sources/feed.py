"""What a kind of source must be able to do."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import ClassVar

import polars as pl

from schemas.errors import WheelwatchError
from schemas.settings.sources import SourceSettings

Mark = int | float | Decimal | datetime | date | str | bytes  # a value of the watermark column, in the source's type


class SourceFailed(WheelwatchError):
    """A source gave no rows that can be trusted. The message goes after its name."""


class Feed(ABC):
    """One connection to a source. All but `interrupt` is called from one thread, which may be given up on."""

    schemes: ClassVar[tuple[str, ...]] = ()  # of the URLs that it takes. With none, it takes what no other kind does

    def __init__(self, url: str, source: SourceSettings, folder: Path) -> None:
        """`url` has its secrets. A relative path in it starts from `folder`."""
        self.url, self.source, self.folder = url, source, folder

    @abstractmethod
    def open(self) -> list[str]:
        """Connect, and return the names of the columns."""

    @abstractmethod
    def count(self) -> int:
        """How many rows there are in all."""

    @abstractmethod
    def mark(self, column: str, newest: int) -> Mark | None:
        """The lowest value of the column among the `newest` rows by it."""

    @abstractmethod
    def rows(self, since: tuple[str, Mark] | None) -> Iterator[pl.DataFrame]:
        """All the rows, or those whose column is at least the mark or empty: as text, some thousands at a time."""

    @abstractmethod
    def interrupt(self) -> None:
        """From another thread: stop what the source is doing for us, if it can be told to."""

    @abstractmethod
    def close(self) -> None:
        """Also after a failure, at any point."""
