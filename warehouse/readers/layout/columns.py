"""What is known of a sheet's table: what each column means, and what is given above it."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, lru_cache
from itertools import zip_longest

from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import DATE_PARTS, DISTANCES, IGNORE, VEHICLE_PARTS, Meaning, concepts, parse_header
from schemas.vocabulary.units import scaled, unit_named, without_scale
from warehouse.readers.formats.sheet import Cells, Sheet
from warehouse.readers.values.times import UNIX_TIME, parse_time

WHEEL_FIELDS = ("train", "vehicle", *VEHICLE_PARTS, "bogie", "wheelset", "bogie_position", "axle", "side", "position")
_OF_MEASUREMENT = (
    "date",
    "period_start",
    "time",
    "event",
    "stage",
    "dimension",
    "point",
    "part",
    "cancelled",
    "superseded",
)
# Above a table, these describe the report and not its rows.
_NOT_GIVEN = (
    *VEHICLE_PARTS,
    "equipment",
    "year",
    "time",
    "period_start",
    "period_end",
    "distance_km",
    "part",
    "point",
    "cancelled",
    "row_status",
)


@dataclass(frozen=True)
class Column:
    at: int
    header: str
    meaning: Meaning | None
    sample: list[str]
    ignored: bool = False
    is_mapped: bool = False  # the source's settings say what it is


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
    body: list[Cells]  # the first rows under the headers
    notes: list[str] = field(default_factory=list)
    both_sides: bool = False  # each row stands for both wheels of an axle

    @cached_property
    def used(self) -> list[tuple[Column, Meaning]]:
        return [(column, column.meaning) for column in self.columns if column.meaning]

    @cached_property
    def fields(self) -> set[str]:
        return {meaning.field for _, meaning in self.used} | {given.meaning.field for given in self.preamble}

    def has(self, name: str) -> bool:
        return name in self.fields

    def of(self, name: str) -> list[Column]:
        return [column for column, meaning in self.used if meaning.field == name]

    @property
    def unread(self) -> list[Column]:
        return [column for column in self.columns if column.header and not (column.meaning or column.ignored)]

    @property
    def spare(self) -> list[Column]:
        """Those whose cells do not reach the records. A status is looked at only for a cancellation."""
        return [one for one in self.columns if one.header and (not one.meaning or one.meaning.field == "row_status")]

    @property
    def is_staged(self) -> bool:
        """Whether something says which sizes are from before a turning, and which from after."""
        return self.has("stage") or any(meaning.stage for _, meaning in self.used if meaning.is_measured)

    @property
    def of_sheet(self) -> str:
        return f" of sheet {self.sheet.name}" if self.sheet.name else ""

    @property
    def is_mileage(self) -> bool:
        """Whether it has distances, and nothing about wheels."""
        of_wheels = any(map(self.has, ("axle", "side", "position", "wheelset"))) or any(
            m.is_measured for _, m in self.used
        )
        return any(map(self.has, DISTANCES)) and not of_wheels

    @property
    def has_times(self) -> bool:
        cells = [cell for column in self.of("date") for cell in column.sample]
        return (
            self.has("time")
            or sum(parse_time(cell, alone=False) is not None for cell in cells) > len(cells) / 2
            or any(re.search(UNIX_TIME, cell) for cell in cells)
        )

    def cells_at(self, columns: list[Column]) -> list[tuple[str, ...]]:
        """The first rows' cells in these columns."""
        return [tuple((row[one.at] or "") if one.at < len(row) else "" for one in columns) for row in self.body]

    def cells(self, *names: str) -> list[tuple[str, ...]]:
        return self.cells_at([column for name in names for column in self.of(name)])

    def repeated_share(self) -> float:
        """Of the first rows, those that nothing read so far tells from another."""
        counts = Counter(self.cells(*WHEEL_FIELDS, *DATE_PARTS, *_OF_MEASUREMENT))
        return sum(count for count in counts.values() if count > 1) / max(len(self.body), 1)

    def with_meanings(self, meanings: Mapping[int, Meaning | None]) -> "Layout":
        """`meanings` are by the column's place."""
        columns = [replace(one, meaning=meanings[one.at]) if one.at in meanings else one for one in self.columns]
        return replace(self, columns=columns) if meanings else self

    def with_fields(self, fields: Mapping[int, str | None]) -> "Layout":
        return self.with_meanings(
            {
                at: replace(self.columns[at].meaning or Meaning(name), field=name) if name else None
                for at, name in fields.items()
            }
        )


class NoTable(FileRefused):
    """A sheet has nothing like a table of wheels. In a workbook, another sheet may."""


def meaning_in(source: SourceSettings) -> Callable[[str], Meaning | None]:
    """What a header means in this source: its own mapping first, then the synonyms."""
    mapped = {header_key(header): target for header, target in source.columns.items()}
    units = {header_key(header): unit for header, unit in source.units.items()}

    @cache
    def meaning(header: str) -> Meaning | None:
        stated, target = parse_header(header), mapped.get(header_key(header))
        if target == IGNORE or not (found := parse_header(target) if target else stated):
            return None
        # A target's name ends in the unit that we store, which says nothing of the file's.
        own_unit = (stated.unit if stated else unit_in(header)) if target else found.unit
        return replace(found, unit=units.get(header_key(header), own_unit))

    return meaning


def key_values(cells: Cells, meaning: Callable[[str], Meaning | None]) -> Iterator[Preamble]:
    """The pairs in a row like `Vehicle;0207;Bogie;77071` or `Vehicle: 0207`."""
    for at, (cell, following) in enumerate(zip_longest(cells, cells[1:])):
        key, value = [*re.split(r"\s*[:=：]\s*", (cell or "").strip(), maxsplit=1), ""][:2]
        found = meaning(key) if key and (value or following) else None
        next_key = meaning(following or "")  # "before" alone reads as a header too
        if found and found.field in (*DATE_PARTS[1:], "inspection_date"):
            found = Meaning("date")
        if (
            found
            and not found.is_measured
            and found.field not in _NOT_GIVEN
            and (value or not next_key or next_key.field == "value")
        ):
            yield Preamble(
                key,
                at,
                replace(found, field="train")
                if found.field == "unit" and not is_unit(value or following or "")
                else found,
                value or following or "",
            )


@lru_cache(maxsize=4096)
def header_key(header: str) -> str:
    return " ".join(header.casefold().split())


def unit_in(header: str) -> str | None:
    """The unit of a header that is otherwise not understood. A bare "in" or "m" may be any word."""
    if bracketed := re.search(r"[(\[/]([^()\[\]]+)[)\]]?\s*$", header):
        rest, scale = without_scale(bracketed[1])
        if unit := unit_named(bracketed[1]) or (scale and scaled(unit_named(rest) or "", scale)):
            return unit
    units = concepts(header)["unit"] - {"inches", "m"}
    return units.pop() if len(units) == 1 else None


def is_unit(text: str) -> bool:
    return unit_named(text) is not None
