"""Showing metric figures and sentences in the units that the reader has chosen.

Everything is worked out, worded and stored in mm and km, and is converted only as it is shown. So exported tables do
not depend on the setting, changing it changes no alert, and what was said last year is shown in today's units too.
"""

import math
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple, Self, TypeVar

import polars as pl

from schemas.dimensions import INCH, MILE
from schemas.settings import Settings
from schemas.table import Row

Figure = TypeVar("Figure", float, pl.Expr)


class _Imperial(NamedTuple):
    name: str
    factor: float
    decimals: int | None  # None: as many significant figures as the metric figure has


_WEAR_RATE = 100 * MILE / INCH  # per 100,000 miles, as a rate per 1000 would be all zeros
_IMPERIAL = {
    "mm/1000 km": _Imperial("in/100,000 miles", _WEAR_RATE, 3),
    "mm per 1000 km": _Imperial("in per 100,000 miles", _WEAR_RATE, 3),
    "mm per 100,000 km": _Imperial("in per 100,000 miles", MILE / INCH, 3),
    "mm/mm": _Imperial("in/in", 1, None),
    "mm": _Imperial("in", 1 / INCH, 3),
    "per 1000 km": _Imperial("per 1000 miles", MILE, None),
    "km": _Imperial("miles", 1 / MILE, None),
}
# A column's name gives its unit. The first that matches holds.
_UNITS_OF_COLUMNS = {
    "mm_per_1000km": "mm/1000 km",
    "mm_per_100_days": "mm/100 days",
    "per_1000km": "per 1000 km",
    "mm_per_mm": "mm/mm",
    "mm": "mm",
    "km": "km",
}
_NUMBER = r"[-+]?(?:\d{1,3}(?:,\d{3})+|\d+)(?:\.\d+)?"
_UNIT = "|".join(_IMPERIAL)
_QUANTITY = rf"(?<![\w.,/-])(?:(?P<first>{_NUMBER})(?P<to> to |–))?(?P<last>{_NUMBER}) (?P<unit>{_UNIT})(?![\w-]|\.\w)"
_BARE_UNIT = rf"(?P<bare>{_UNIT})\b"
_HEADING = rf"(?<=\(){_BARE_UNIT}"
_MISREAD_AFTER_IN = re.compile(" (in|around|on|at|when) ")  # as "0.1 in in the year" would be
_MOST_EXTRA_DIGITS = 6


@dataclass(frozen=True)
class Units:
    """Metric units leave everything as it is."""

    is_imperial: bool = False
    names: frozenset[str] = frozenset()  # the depot's, where they look like a size: the fleet "760 mm"

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings.display.units == "imperial").keeping(settings.fleets)

    def keeping(self, names: Iterable[str | None]) -> Self:
        """These names stay as they are wherever a sentence has them."""
        like_sizes = {name for name in names if name and re.search(f"{_QUANTITY}|{_HEADING}", name)}
        return replace(self, names=self.names | like_sizes)

    def name(self, unit: str) -> str:
        """Such as "in" for "mm". A unit that is neither a length nor a distance stays."""
        return self.text(f"({unit})")[1:-1]

    def value(self, metric: Figure, unit: str) -> Figure:
        """A number or a column, given in `unit`."""
        return metric * self._factor(unit)

    def metric(self, shown: Figure, unit: str) -> Figure:
        """The reverse of `value`, for what someone has typed."""
        return shown / self._factor(unit)

    def table(self, rows: pl.DataFrame) -> pl.DataFrame:
        """With the same names of columns, so only for showing. Sentences in it are left to `text`."""
        if not self.is_imperial:
            return rows
        numbers = (column for column, dtype in rows.schema.items() if dtype.is_numeric())
        return rows.with_columns(self.value(pl.col(one), unit) for one in numbers if (unit := split_column(one)[1]))

    def row(self, row: Row) -> Row:
        """As `table`."""
        return {
            name: self.value(value, split_column(name)[1] or "") if isinstance(value, float) else value
            for name, value in row.items()
        }

    def text(self, words: str) -> str:
        """Converts each figure that its unit follows ("22 mm", "3 to 5 km"), and a heading's unit: "Cut (mm)".

        Figures that differ still differ, in the same order, so a size beyond its limit never reads as on it.
        What stands in double quotes is the depot's own text, and is left alone.
        """
        if not self.is_imperial:
            return words
        kept = "|".join(['"[^"\n]*"', *(rf"(?<![\w.]){re.escape(name)}" for name in sorted(self.names, reverse=True))])
        pattern = re.compile(f"{kept}|{_QUANTITY}|{_HEADING}")
        figures: dict[str, set[str]] = {}
        for found in pattern.finditer(words):
            if found["unit"]:
                figures.setdefault(found["unit"], set()).update(filter(None, found.group("first", "last")))
        converted = {unit: _told_apart(written, _IMPERIAL[unit]) for unit, written in figures.items()}

        def shown(found: re.Match[str]) -> str:
            if not (unit := found["unit"]):
                return _IMPERIAL[found["bare"]].name if found["bare"] else found[0]
            start = converted[unit][found["first"]] + found["to"] if found["first"] else ""
            name = "inches" if unit == "mm" and _MISREAD_AFTER_IN.match(words, found.end()) else _IMPERIAL[unit].name
            return f"{start}{converted[unit][found['last']]} {name}"

        return pattern.sub(shown, words)

    def _factor(self, unit: str) -> float:
        found = re.match(_BARE_UNIT, unit)
        return _IMPERIAL[found[0]].factor if found and self.is_imperial else 1


METRIC = Units()


def split_column(column: str) -> tuple[str, str | None]:
    """A column's name without its unit, and that unit: "odometer_km_p50" is "odometer_p50", in km."""
    for words, unit in _UNITS_OF_COLUMNS.items():
        before, found, after = f"_{column}_".partition(f"_{words}_")
        if found:
            return f"{before}_{after}".strip("_"), unit
    return column, None


def _told_apart(figures: set[str], unit: _Imperial) -> dict[str, str]:
    """Each figure converted, with the fewest digits that keep them all in order, and apart from zero."""
    rising = sorted(figures | {"0"}, key=_number)
    for extra in range(_MOST_EXTRA_DIGITS + 1):
        shown = {one: _converted(one, unit, extra) for one in rising}
        if all(_number(shown[a]) < _number(shown[b]) for a, b in pairwise(rising) if _number(a) < _number(b)):
            break
    return shown


def _converted(figure: str, unit: _Imperial, extra_digits: int) -> str:
    value = _number(figure) * unit.factor
    if unit.factor == 1 or not value:
        return figure
    if unit.decimals is None:  # an estimate of 88,000 km is not known to the mile
        significant = max(3, len(re.sub(r"\D", "", figure).strip("0")))
        decimals = significant - 1 - math.floor(math.log10(abs(value)))
        decimals = decimals if "." in figure else min(decimals, 0)
    else:  # a limit in 32nds of an inch is given whole: 11/16 is 0.6875
        decimals = 5 if abs(value * 32 - round(value * 32)) < 1e-9 else unit.decimals
    decimals += extra_digits
    words = f"{round(value, decimals):{'+' * figure.startswith('+')},.{max(decimals, 0)}f}"
    return words.rstrip("0").rstrip(".") if "." in words else words


def _number(figure: str) -> float:
    return float(figure.replace(",", ""))
