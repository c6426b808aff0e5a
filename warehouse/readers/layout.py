"""What is known of a sheet's table: what each column means, and what is given above it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest

from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import IGNORE, Meaning, parse_header
from schemas.vocabulary.words import meaning_of
from warehouse.readers.sheet import Cells, Sheet


@dataclass(frozen=True)
class Column:
    at: int
    header: str
    meaning: Meaning | None
    sample: list[str]
    ignored: bool = False


@dataclass(frozen=True)
class Preamble:
    """A value given above the table, for all the rows under it."""

    key: str  # as the file writes it; empty for one from the settings or the file's name
    at: int
    meaning: Meaning
    value: str


@dataclass(frozen=True)
class Layout:
    sheet: Sheet
    tiers: list[Cells]  # the header rows
    last_header_row: int
    columns: list[Column]
    preamble: list[Preamble]
    notes: list[str] = field(default_factory=list)

    @property
    def used(self) -> list[tuple[Column, Meaning]]:
        return [(column, column.meaning) for column in self.columns if column.meaning]

    def has(self, name: str) -> bool:
        return name in {meaning.field for _, meaning in self.used} | {given.meaning.field for given in self.preamble}


class NoTable(FileRefused):
    """A sheet has nothing like a table of wheels. In a workbook, another sheet may."""


def meaning_in(source: SourceSettings) -> Callable[[str], Meaning | None]:
    """What a header means in this source: its own mapping first, then the synonyms."""
    mapped = {header_key(header): target for header, target in source.columns.items()}
    units = {header_key(header): unit for header, unit in source.units.items()}

    def meaning(header: str) -> Meaning | None:
        stated, target = parse_header(header), mapped.get(header_key(header))
        if target == IGNORE or not (found := parse_header(target) if target else stated):
            return None
        # A target's name ends in the unit that we store, which says nothing of the file's.
        own_unit = (stated.unit if stated else _unit_in(header)) if target else found.unit
        return replace(found, unit=units.get(header_key(header), own_unit))

    return meaning


def key_values(cells: Cells, meaning: Callable[[str], Meaning | None]) -> Iterator[Preamble]:
    """The pairs in a row like `Vehicle;0207;Bogie;77071` or `Vehicle: 0207`."""
    for at, (cell, following) in enumerate(zip_longest(cells, cells[1:])):
        key, value = [*re.split(r"\s*[:=：]\s*", (cell or "").strip(), maxsplit=1), ""][:2]
        found = meaning(key) if key and (value or following) else None
        next_key = meaning(following or "")  # "before" alone reads as a header too
        if found and not found.is_measured and (value or not next_key or next_key.field == "value"):
            yield Preamble(
                key,
                at,
                replace(found, field="train")
                if found.field == "unit" and not is_unit(value or following or "")
                else found,
                value or following or "",
            )


def header_key(header: str) -> str:
    return " ".join(header.casefold().split())


def _unit_in(header: str) -> str | None:
    bracketed = re.search(r"[(\[/]([^()\[\]]+)[)\]]?\s*$", header)
    return meaning_of(bracketed[1], "unit") if bracketed else None


def is_unit(text: str) -> bool:
    return meaning_of(text, "unit") is not None
