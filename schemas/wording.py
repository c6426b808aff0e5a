"""Numbers as messages give them."""

import polars as pl


def figure(value: str | pl.Expr) -> pl.Expr:
    """At most two decimals, and none that are zero."""
    number = pl.col(value) if isinstance(value, str) else value
    return number.round(2).cast(pl.String).str.strip_suffix(".0")


def roughly(value: float) -> str:
    """To two figures, for estimates: 88,000."""
    return f"{float(f'{value:.2g}'):,.0f}" if value >= 10 else f"{value:.1f}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
