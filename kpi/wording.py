"""Sizes, rates, dates and counts, as every sentence gives them.

Sentences are metric, and each length or distance in them is followed by its unit. `kpi/units.py` relies on that to
show them in inches and miles.
"""

from collections.abc import Sequence
from datetime import date
from typing import Literal

import polars as pl

Per = Literal["100 days", "1000 km"]
OLD_AFTER_DAYS = 90
_IN_FULL = 6  # decimals: those to which a size is compared with its limit


def size(mm: float, limit: float | None = None, decimals: int = 2) -> str:
    """Such as "21.6 mm". It gets more decimals where rounding would put it on `limit`, off it, or across it."""
    return f"{round(mm, decimals_beside(mm, limit, decimals)) + 0.0:.10g} mm"


def decimals_beside(value: float, limit: float | None, decimals: int) -> int:
    """`decimals`, or as many more as keep `value` on its side of `limit`."""
    while limit is not None and _side(round(value, decimals), limit) != _side(round(value, _IN_FULL), limit):
        decimals += 1
    return decimals


def exact_size(mm: float) -> str:
    """For a limit, which is never rounded: 7/8 in is "22.225 mm"."""
    return size(mm, decimals=_IN_FULL)


def _side(mm: float, limit: float) -> int:
    limit = round(limit, _IN_FULL)
    return (mm > limit) - (mm < limit)


def sizes(mm: str | pl.Expr, limit: str | pl.Expr | None = None, decimals: int = 2) -> pl.Expr:
    """`size`, of a column."""
    value = pl.col(mm) if isinstance(mm, str) else mm
    level = pl.col(limit) if isinstance(limit, str) else limit
    short = value.round(decimals) if level is None else rounded_beside(value, level, decimals)
    return pl.format("{} mm", short.cast(pl.String).str.strip_suffix(".0"))


def rounded_beside(value: pl.Expr, limit: pl.Expr, decimals: int) -> pl.Expr:
    """To `decimals`, or to as many more as keep it on its side of `limit`."""

    def side(places: int) -> pl.Expr:
        return (value.round(places) - limit.round(_IN_FULL)).sign()

    kept = (pl.when(side(n).eq_missing(side(_IN_FULL))).then(value.round(n)) for n in range(decimals, _IN_FULL + 1))
    return pl.coalesce(kept)


def exact_sizes(mm: str | pl.Expr) -> pl.Expr:
    """`exact_size`, of a column."""
    return sizes(mm, decimals=_IN_FULL)


def size_words() -> pl.Expr:
    """Of a row of `condition`: its last reading, and before that its estimate where the two differ."""
    reading = sizes("last_reading_mm", "limit_mm")
    both = pl.format("about {} (last read {})", sizes("estimate_mm", "limit_mm", decimals=1), reading)
    return pl.when((pl.col("estimate_mm") - pl.col("last_reading_mm")).abs() >= 0.1).then(both).otherwise(reading)


def rate(mm: float, per: Per = "100 days") -> str:
    """How fast, whichever way: "0.35 mm per 100 days"."""
    return f"{abs(mm):.{2 if per == '100 days' else 3}f} mm per {per}"


def trend(mm: float, per: Per = "100 days") -> str:
    """How fast and which way, in words and never by a sign: "falls 0.35 mm per 100 days"."""
    return f"{'falls' if mm < 0 else 'rises'} {rate(mm, per)}"


def when_due(due: date | None, today: date) -> str:
    """Of a forecast date. Dates are written 2025-03-04 everywhere, which no country misreads."""
    return f"around {due}" if due and due > today else "soon"


def roughly(value: float) -> str:
    """To two figures, for estimates: 88,000."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.1f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def measured_ago(measured: date, today: date) -> str:
    """Nothing, unless the measurement is old."""
    days = (today - measured).days
    return f" (measured {days:,} days ago)" if days > OLD_AFTER_DAYS else ""


def listed(items: Sequence[str], most: int = 6, separator: str = "; ") -> str:
    more = f"{separator}and {len(items) - most:,} more" if len(items) > most else ""
    return separator.join(items[:most]) + more
