"""Numbers with either decimal mark, grouped thousands and units.

Only a number like 120.500 or 120,500 can be read in two ways. What its mark means is settled for the
whole column, from evidence, or the file is refused.
"""

import math
import re
import unicodedata
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

import polars as pl

from schemas.errors import FileRefused
from schemas.vocabulary.units import UNITS, unit_named
from schemas.vocabulary.words import is_blank
from warehouse.readers.formats.sheet import FEW_ROWS
from warehouse.readers.values.cells import constant, distinct, looked_up, mapped, passing

MARKS = {".": "decimal point", ",": "decimal comma"}
_OTHER = {".": ",", ",": "."}
_CELL = re.compile(r"[ø⌀Ø']?\s*([-+]?)\s*([\d.,](?:[\d.,' ]*\d)?)\.?([eE][-+]?\d{1,2})?\s*(\D*)", re.ASCII)
_FRACTION = re.compile(r"(?:(\d{1,3})(?:\s*-\s*|\s+))?(\d{1,3})\s*[/⁄]\s*(2|4|8|16|32|64|128)\s*(\D*)", re.ASCII)
_GROUPED = re.compile(r"\d+|[1-9]\d{0,2}(?:([.,' ])\d{3}|(?:([.,' ])\d{2,3})+\2\d{3})")  # 1,234,567 and 12,34,567


@dataclass(frozen=True)
class Figure:
    """One cell."""

    by_mark: dict[str, float]  # its value under each decimal mark that it allows
    unit: str | None
    needs_inches: bool = False  # "31/32" is a fraction of an inch, but in millimetres a left and a right

    def value(self, mark: str | None) -> float:
        return self.by_mark.get(mark or "", next(iter(self.by_mark.values())))

    @property
    def is_ambiguous(self) -> bool:
        return len(set(self.by_mark.values())) > 1


@lru_cache(maxsize=4096)
def parse_figure(text: str) -> Figure | None:
    text = re.sub("(?=[¼½¾⅛⅜⅝⅞])", " ", text.replace("″", '"'))
    text = unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'").strip()
    if (match := _FRACTION.fullmatch(text)) and int(match[2]) <= int(match[3]):
        unit, value = unit_named(match[4]), int(match[1] or 0) + int(match[2]) / int(match[3])
        return Figure(dict.fromkeys(MARKS, value), unit, not (match[1] or unit)) if unit or not match[4] else None
    match = _CELL.fullmatch(text) if len(text) < 60 else None
    if not match:
        return None
    sign, digits, exponent, suffix = match.groups("")
    unit = unit_named(suffix)
    if suffix and not unit:
        return None
    by_mark = {}
    for mark in MARKS:
        whole, has_mark, fraction = digits.partition(mark)
        if (_GROUPED.fullmatch(whole) or not whole) and (fraction.isdecimal() or not has_mark):
            by_mark[mark] = float(f"{sign}{re.sub(r'[^0-9]', '', whole) or 0}.{fraction or 0}{exponent}")
    return Figure(by_mark, unit) if by_mark else None


class NumberColumn:
    """A column of text cells on its way to numbers. Plain cells are cast; only the rest pass through Python."""

    def __init__(self, cells: pl.Series, units: pl.Series | None, unit: str, blanks: Collection[str]) -> None:
        """`unit` is the one wanted, and `units` what the headers said of each row."""
        if blanks:
            cells = cells.set(cells.str.strip_chars().is_in(list(blanks)).fill_null(False), None)
        self.cells, self._units, self._unit = cells, units, unit
        self._cast = cells.cast(pl.Float64, strict=False)
        self._odd, self._shows_point = _odd_cells(cells, self._cast)
        odd = distinct(cells.filter(self._odd)) if self._odd.any() else []
        self._figures = {text: parse_figure(text) for text in odd}
        if units is None or not (units == "inches").any():
            self._figures |= {text: None for text, figure in self._figures.items() if figure and figure.needs_inches}
        self.ambiguous = {text: figure for text, figure in self._figures.items() if figure and figure.is_ambiguous}

    def marks(self) -> set[str]:
        """The decimal marks that cells of this column show beyond doubt."""
        shown = {next(iter(f.by_mark)) for f in self._figures.values() if f and len(f.by_mark) == 1}
        return shown | ({"."} if self._shows_point else set())

    def settle(self, others: set[str], plausible: tuple[float, float]) -> str:
        """The decimal mark, given those that the file's `others` columns show."""
        own = self.marks()
        unit = self._unit if self._units is None else self._units.drop_nulls().first() or self._unit
        fitting = {
            mark
            for mark in MARKS
            if sum(
                plausible[0] <= f.value(mark) * self._factor(f.unit or str(unit)) <= plausible[1]
                for f in self.ambiguous.values()
            )
            > len(self.ambiguous) / 2
        }
        if len(fitting) == 1 and self._unit == "mm":
            return fitting.pop()
        text, figure = min(self.ambiguous.items())
        evidence = own | others if len(own | others) == 1 or not own else set()
        # An odometer to the metre that never reaches 1000 km is less likely than mixed conventions.
        if len(evidence) == 1 and (own or self._unit == "mm" or evidence <= fitting):
            return evidence.pop()
        if not evidence and not own and len(fitting) == 1 and UNITS[str(unit)] > UNITS["miles"]:
            return fitting.pop()
        small, large = sorted(figure.by_mark, key=figure.value)
        raise FileRefused(
            f'{self.cells.name} "{text}" can be {figure.value(small):g} or {figure.value(large):.0f}, '
            "and no other number tells which.",
            f'decimal = "{large}" (which gives the larger; or "{small}" for the smaller)',
        )

    def read(self, mark: str | None, with_units: bool = True) -> tuple[pl.Series, pl.Series]:
        """The numbers, and the text of the cells that are neither numbers nor blank."""
        values, figures = self._cast, {text: figure for text, figure in self._figures.items() if figure}
        if self._figures:
            parsed = looked_up(self.cells, {text: figure.value(mark) for text, figure in figures.items()}, pl.Float64)
            values = parsed.zip_with(self._odd, values)
        stated = [] if self._units is None else [self._units]
        if own := {text: figure.unit for text, figure in figures.items() if figure.unit}:
            stated.insert(0, looked_up(self.cells, own))
        if stated:
            factors = (
                mapped(units, lambda unit: self._factor(unit) if unit in UNITS else 1.0, pl.Float64) for units in stated
            )
            values = pl.select((pl.lit(values) * pl.coalesce(*factors, 1.0)).round(6)).to_series()
        bad = {
            text
            for text, figure in self._figures.items()
            if not ((figure and (with_units or not figure.unit)) or is_blank(text))
        }
        unreadable = (
            self.cells.set(~passing(self.cells, bad.__contains__), None) if bad else constant(None, len(values))
        )
        return values.alias(self.cells.name), unreadable

    def _factor(self, unit: str) -> float:
        return UNITS[unit] / UNITS[self._unit]


def _odd_cells(cells: pl.Series, cast: pl.Series) -> tuple[pl.Series, bool]:
    """Those whose cast failed, or may have taken grouped thousands for decimals. And whether any other has a point."""
    if len(cells) > FEW_ROWS:
        text, is_number = pl.lit(cells), pl.lit(cast).is_finite().fill_null(False)
        is_odd = text.is_not_null() & (~is_number | text.str.tail(4).str.starts_with("."))
        kinds = pl.select(odd=is_odd, point=text.str.contains(".", literal=True))
        return kinds["odd"], (kinds["point"] & ~kinds["odd"]).any()
    texts = cells.to_list()
    odd = [
        text is not None and (number is None or not math.isfinite(number) or text[-4:].startswith("."))
        for text, number in zip(texts, cast.to_list(), strict=True)
    ]
    return pl.Series(odd, dtype=pl.Boolean), any(
        text and "." in text for text, one in zip(texts, odd, strict=True) if not one
    )
