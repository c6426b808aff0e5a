"""Numbers as messages give them."""

from collections.abc import Sequence
from datetime import date

import polars as pl

from schemas.figures import figure

OLD_AFTER_DAYS = 90


def size_words() -> pl.Expr:
    """Of a row of `condition`: its last reading, and before that its estimate where the two differ."""
    estimate, reading = pl.col("estimate_mm"), pl.col("last_reading_mm")
    both = pl.format("about {} mm (last read {})", estimate.round(1), figure(reading))
    return pl.when((estimate - reading).abs() >= 0.1).then(both).otherwise(pl.format("{} mm", figure(reading)))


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
