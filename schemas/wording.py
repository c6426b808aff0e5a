"""Numbers as messages give them."""

from collections.abc import Sequence
from datetime import date

import polars as pl

OLD_AFTER_DAYS = 90


def figure(value: str | pl.Expr) -> pl.Expr:
    """At most two decimals, and none that are zero."""
    number = pl.col(value) if isinstance(value, str) else value
    return number.round(2).cast(pl.String).str.strip_suffix(".0")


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
