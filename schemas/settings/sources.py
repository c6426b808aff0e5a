"""Settings for files that cannot be read without help, and for databases."""

import re
from fnmatch import fnmatch
from typing import Literal, Self
from urllib.parse import quote
from zoneinfo import available_timezones

from pydantic import Field, NonNegativeFloat, PositiveFloat, ValidationInfo, field_validator, model_validator

from schemas.settings.section import Section
from schemas.vocabulary.headers import IGNORE, parse_header
from schemas.vocabulary.points import POINT_FIELDS, compiled
from schemas.vocabulary.units import UNIT_CHOICES, UNITS

WORDED = ("side", "stage", "event", "reason", "dimension", "axle", "position", "bogie_position")  # as `values` may be
# What a user types in is archived as a file, whose name starts so. It belongs to no source, whatever their patterns.
ENTRY_PREFIX = "wheelwatch-entry-"


def batch_prefix(source: str) -> str:
    """What a database gives at one poll is archived as a file, whose name starts so."""
    return f"{quote(source, safe='')}@"


class SourceSettings(Section):
    """One table per database, and per kind of file that needs help. `wheelwatch check --save` writes the latter."""

    files: list[str] = Field(default=[], examples=[["lathe_*.csv"]])
    """Patterns for the names of these files: * is any text. The first source that matches is used."""
    cumulative: bool = False
    """Each file holds the whole history, and replaces the one before."""
    name_pattern: str | None = Field(default=None, examples=["gauge_{vehicle}_{date}"])
    """What a file's name, less its ending, says of its rows: their date, vehicle, train, bogie or wheelset."""
    encoding: str | None = Field(default=None, examples=["cp1252"])
    """The code page of a text file, or of a database that does not know its own."""
    separator: str | None = Field(default=None, pattern=r"^[\t !#-/:-@\\^|~]$", examples=[";"])
    """The character between the cells of a text file."""
    decimal: Literal[".", ","] | None = Field(default=None, examples=[","])
    """The decimal mark, which settles numbers like 120.500."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, examples=["dmy"])
    """dmy, mdy or ymd, which settles dates like 01/02/2024."""
    dates_swapped: bool | None = Field(default=None, examples=[True])
    """Whether Excel has taken days for months in a workbook's dates, leaving those after the 12th as text."""
    timezone: str | None = Field(default=None, examples=["Europe/Stockholm"])
    """The depot's, in which times that come with a zone are dated. Unset: they are dated as they are written."""
    header_row: int | None = Field(default=None, ge=1, le=100, examples=[3])
    """The row that holds the headers."""
    sheets: list[str] = Field(default=[], examples=[["2024", "2025"]])
    """The sheets to read. Unset: every visible sheet that has a table of wheels."""
    columns: dict[str, str] = Field(default={}, examples=[{"D1": "diameter_before_mm", "Shed": "ignore"}])
    """What each header means: a record column, with left or right after it if need be; or ignore."""
    units: dict[str, str] = Field(default={}, examples=[{"Mileage": "miles"}])
    """The unit of a header's numbers: mm, cm, m, inches, km or miles, or a multiple like 1000 km or 1/16 inches."""
    constants: dict[str, str] = Field(default={}, examples=[{"lathe": "North shed", "stage": "before"}])
    """Values for columns that the files lack."""
    values: dict[str, str | dict[str, str]] = Field(default={}, examples=[{"side": {"A": "left", "B": "right"}}])
    """The depot's own words and what they mean, by record column. One under none is for the column that it suits."""
    renumber_axles: bool | None = Field(default=None, examples=[True])
    """Whether axles are counted along a train that is made up anew, so that each vehicle's must be counted from 1."""
    not_measured: list[str] = Field(default=[], examples=[["0", "999"]])
    """Cells that stand for a missing measurement, besides the usual words."""

    point_patterns: list[str] = Field(default=[], examples=[["{vehicle}-A{axle}{side}-{dimension}"]])
    """How the names of measuring points are made up. The first pattern that fits a name is used."""
    points: dict[str, dict[str, str]] = Field(
        default={}, examples=[{"10001": {"vehicle": "4101", "axle": "1", "side": "left", "dimension": "diameter"}}]
    )
    """What each measuring point measures, where no pattern tells."""

    url: str | None = Field(
        default=None, min_length=1, repr=False, examples=["postgresql://reader:${DB_PASSWORD}@host/depot"]
    )
    """In place of files: a database, polled at each run. ${NAME} stands for an environment variable."""
    query: str | None = Field(default=None, min_length=1, examples=["select * from wheel_measurements"])
    """The query that gives all its rows."""
    watermark: str | None = Field(default=None, examples=["changed_at"])
    """A column that rises as rows are added or changed. Unset: every poll reads the whole result."""
    key: list[str] = Field(default=[], examples=[["id"]])
    """The columns that tell its rows apart, so that a changed row replaces its earlier state whatever has changed."""
    read_all_hours: NonNegativeFloat = Field(default=24, le=1e6)
    """How often the whole result is read all the same, for changes that did not raise the watermark."""
    timeout_seconds: PositiveFloat = Field(default=120, le=86_400)
    """How long the database may stay silent."""

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if not (self.files or self.url):
            raise ValueError('it needs files = ["…"], or a url and a query')
        if bool(self.url) != bool(self.query) or (not self.url and (self.watermark or self.key)):
            raise ValueError("a database needs both a url and a query")
        if self.cumulative and self.url:
            raise ValueError("cumulative is for files. In a database, mark a deleted row in a cancelled column")
        if re.search(r"(?<![:\w]):watermark\b", self.query or ""):
            raise ValueError("leave :watermark out of the query. Name its column as watermark, and the rest is added")
        return self

    @field_validator("key", mode="before")
    @classmethod
    def _may_be_one_name(cls, key: object) -> object:
        return [key] if isinstance(key, str) else key

    def takes(self, file: str) -> bool:
        return not file.startswith(ENTRY_PREFIX) and any(fnmatch(file.lower(), one.lower()) for one in self.files)

    @field_validator("values")
    @classmethod
    def _are_for_worded_columns(cls, values: dict[str, str | dict[str, str]]) -> dict[str, str | dict[str, str]]:
        if unknown := {name for name, words in values.items() if isinstance(words, dict)} - set(WORDED):
            raise ValueError(f'"{min(unknown)}" is not one of {", ".join(WORDED)}')
        return values

    @field_validator("name_pattern")
    @classmethod
    def _is_a_name_pattern(cls, pattern: str | None) -> str | None:
        if pattern is not None:
            compiled(pattern, of_file=True)
        return pattern

    @field_validator("point_patterns")
    @classmethod
    def _are_patterns(cls, patterns: list[str]) -> list[str]:
        for pattern in patterns:
            compiled(pattern)
        return patterns

    @field_validator("points", mode="before")
    @classmethod
    def _with_numbers_as_text(cls, points: object) -> object:
        if not isinstance(points, dict) or not all(isinstance(point, dict) for point in points.values()):
            return points
        if unknown := {name for point in points.values() for name in point} - set(POINT_FIELDS):
            raise ValueError(f'"{min(unknown)}" is not one of {", ".join(POINT_FIELDS)}')
        return {name: {key: str(value) for key, value in point.items()} for name, point in points.items()}

    @field_validator("timezone")
    @classmethod
    def _is_a_zone(cls, name: str | None) -> str | None:
        if name is not None and name not in available_timezones() - {"localtime", "Factory"}:
            raise ValueError(f'"{name}" is not a time zone, as Europe/Stockholm, America/Chicago and UTC are')
        return name

    @field_validator("encoding")
    @classmethod
    def _is_an_encoding(cls, name: str | None) -> str | None:
        try:
            "".encode(name or "utf-8")
        except LookupError:
            raise ValueError(f'"{name}" is not an encoding, as utf-8, cp1252 and gb18030 are') from None
        return name

    @field_validator("columns", "constants")
    @classmethod
    def _names_columns(cls, table: dict[str, str], field: ValidationInfo) -> dict[str, str]:
        for name in table.values() if field.field_name == "columns" else table:
            if name != IGNORE and not parse_header(name):
                raise ValueError(f'"{name}" is not a record column (see docs/your-data.md)')
        return table

    @field_validator("units")
    @classmethod
    def _names_units(cls, units: dict[str, str]) -> dict[str, str]:
        if unknown := set(units.values()) - set(UNITS):
            raise ValueError(f'"{min(unknown)}" is not one of {UNIT_CHOICES}')
        return units
