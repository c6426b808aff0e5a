"""Sums and rounding as a reader of the tables expects them."""

import polars as pl


def rounded(value: pl.Expr, decimals: int) -> pl.Expr:
    """A half goes away from zero, as in a spreadsheet."""
    return value.round(decimals, "half_away_from_zero")


def total(values: pl.Expr, decimals: int = 4) -> pl.Expr:
    """Null if all are. Rounded, so that the order in which they were added leaves no trace."""
    return pl.when(values.count() > 0).then(rounded(values.sum(), decimals))


def mean(values: pl.Expr, decimals: int = 4) -> pl.Expr:
    """Nor can that order decide a mean that lies half-way."""
    return rounded(values.mean().round(decimals + 5), decimals)


def share(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > 0).then(rounded(part / whole, 4))
