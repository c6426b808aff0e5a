"""What the readers have to say of a file, short of refusing it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice

import polars as pl

from schemas.checks.check import Check
from schemas.checks.file import DOUBTFUL_FILE
from schemas.errors import FileRefused


@dataclass(frozen=True)
class Doubt:
    check: Check
    message: str
    sheet: str | None = None
    row: int = 1


@dataclass
class Remarks:
    lenient: bool = False  # an earlier release accepted the file, so it must still be read, and as it was then
    notes: list[str] = field(default_factory=list)
    doubts: list[Doubt] = field(default_factory=list)

    def note(self, words: str) -> None:
        if words not in self.notes:
            self.notes.append(words)

    def warn(self, doubt: Doubt) -> None:
        if doubt not in self.doubts:
            self.doubts.append(doubt)

    def refuse(self, refusal: FileRefused) -> None:
        """For a fault that earlier releases let through. Returns only if the file is one of theirs."""
        if not self.lenient:
            raise refusal
        self.warn(Doubt(DOUBTFUL_FILE, f"{refusal} Withdraw the file and load it again."))


def listed(items: Collection[object] | pl.Series, most: int = 8) -> str:
    shown = ", ".join(str(item)[:60] for item in islice(items, most))
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")
