"""What the readers have to say of a file, short of refusing it."""

from collections.abc import Collection
from dataclasses import dataclass, field
from itertools import islice

import polars as pl

from schemas.checks.check import Check
from schemas.checks.file import DOUBTFUL_FILE
from schemas.errors import FileRefused

READER = 3  # raise it when the readers come to refuse, pass over or split rows that they used to accept


@dataclass(frozen=True)
class FileWarning:
    check: Check
    message: str
    sheet: str | None = None
    row: int = 1


@dataclass
class Remarks:
    read_by: int = READER  # the reader that accepted the file: it must still be read, and give the same rows
    notes: list[str] = field(default_factory=list)
    warnings: list[FileWarning] = field(default_factory=list)

    @property
    def lenient(self) -> bool:
        """Whether the first reader accepted the file, which passed over no row and let most faults through."""
        return self.read_by < 2

    def note(self, words: str) -> None:
        if words not in self.notes:
            self.notes.append(words)

    def warn(self, warning: FileWarning) -> None:
        if warning not in self.warnings:
            self.warnings.append(warning)

    def refuse(self, refusal: FileRefused, since: int = 2) -> None:
        """For a fault that the readers before `since` let through. Returns only if the file is one of theirs."""
        if self.read_by >= since:
            raise refusal
        self.warn(FileWarning(DOUBTFUL_FILE, f"{refusal} Withdraw the file and load it again."))


def listed(items: Collection[object] | pl.Series, most: int = 8) -> str:
    shown = ", ".join(str(item)[:60] for item in islice(items, most))
    return shown + (f" and {len(items) - most:,} more" if len(items) > most else "")
