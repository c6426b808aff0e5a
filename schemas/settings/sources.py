"""Settings for files that cannot be read without help."""

from typing import Literal

from pydantic import Field, ValidationInfo, field_validator

from schemas.settings.section import Section
from schemas.vocabulary.headers import IGNORE, UNITS, parse_header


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
    header_row: int | None = Field(default=None, ge=1, le=100, examples=[3])
    """The row that holds the headers."""
    sheets: list[str] = Field(default=[], examples=[["2024", "2025"]])
    """The sheets to read. Unset: every visible sheet that has a table of wheels."""
    columns: dict[str, str] = Field(default={}, examples=[{"D1": "diameter_before_mm", "Shed": "ignore"}])
    """What each header means: a record column, with left or right after it if need be; or ignore."""
    units: dict[str, str] = Field(default={}, examples=[{"Mileage": "miles"}])
    """The unit of a header's numbers: mm, cm, m, inches, km, 1000 km, miles or 1000 miles."""
    constants: dict[str, str] = Field(default={}, examples=[{"lathe": "North shed", "stage": "before"}])
    """Values for columns that the files lack."""
    values: dict[str, str] = Field(default={}, examples=[{"A": "left", "B": "right"}])
    """The depot's own words for a side, stage, event, reason or dimension, and what they mean."""
    not_measured: list[str] = Field(default=[], examples=[["0", "999"]])
    """Cells that stand for a missing measurement, besides the usual words."""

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
            raise ValueError(f'"{min(unknown)}" is not one of {", ".join(UNITS)}')
        return units
