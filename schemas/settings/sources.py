"""Settings for files that cannot be read without help."""

from fnmatch import fnmatch
from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from schemas.settings.section import Section
from schemas.vocabulary.headers import IGNORE, parse_header
from schemas.vocabulary.points import POINT_FIELDS, compiled
from schemas.vocabulary.units import UNIT_CHOICES, UNITS


class SourceSettings(Section):
    """One table per kind of file that needs help. `wheelwatch check` prints one to start from."""

    files: list[str] = Field(min_length=1, examples=[["lathe_*.csv"]])
    """Patterns for the names of these files: * is any text. The first source that matches is used."""
    encoding: str | None = Field(default=None, examples=["cp1252"])
    """The code page of a text file."""
    separator: str | None = Field(default=None, pattern=r"^[\t !#-/:-@\\^|~]$", examples=[";"])
    """The character between the cells of a text file."""
    decimal: Literal[".", ","] | None = Field(default=None, examples=[","])
    """The decimal mark, which settles numbers like 120.500."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = Field(default=None, examples=["dmy"])
    """dmy, mdy or ymd, which settles dates like 01/02/2024."""
    dates_swapped: bool | None = Field(default=None, examples=[True])
    """Whether Excel has taken days for months in a workbook's dates, leaving those after the 12th as text."""
    header_row: int | None = Field(default=None, ge=1, le=100, examples=[3])
    """The row that holds the headers."""
    sheets: list[str] = Field(default=[], examples=[["2024", "2025"]])
    """The sheets to read. Unset: every visible sheet that has a table of wheels."""
    columns: dict[str, str] = Field(default={}, examples=[{"D1": "diameter_before_mm", "Shed": "ignore"}])
    """What each header means: a record column, with left or right after it if need be; or ignore."""
    units: dict[str, str] = Field(default={}, examples=[{"Mileage": "miles"}])
    """The unit of a header's numbers: mm, cm, m, inches, km or miles, or a multiple like 1000 km or 0.01 mm."""
    constants: dict[str, str] = Field(default={}, examples=[{"lathe": "North shed", "stage": "before"}])
    """Values for columns that the files lack."""
    values: dict[str, str] = Field(default={}, examples=[{"A": "left", "B": "right"}])
    """The depot's own words for a side, stage, event, reason or dimension, and what they mean."""
    not_measured: list[str] = Field(default=[], examples=[["0", "999"]])
    """Cells that stand for a missing measurement, besides the usual words."""

    point_patterns: list[str] = Field(default=[], examples=[["{vehicle}-A{axle}{side}-{dimension}"]])
    """How the names of measuring points are made up. The first pattern that fits a name is used."""
    points: dict[str, dict[str, str]] = Field(
        default={}, examples=[{"10001": {"vehicle": "4101", "axle": "1", "side": "left", "dimension": "diameter"}}]
    )
    """What each measuring point measures, where no pattern tells."""

    def takes(self, file: str, name: str) -> bool:
        """Whether a file is of this source, which is called `name`."""
        return any(fnmatch(file.lower(), pattern.lower()) for pattern in self.files)

    def own_word(self, text: str) -> str:
        """A cell in the words that `values` gives for it."""
        return self.values.get(text.strip(), text)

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
