"""Sums and rounding for the published figures."""

import polars as pl


def rounded(value: pl.Expr, decimals: int) -> pl.Expr:
    """For sums and differences of measurements, which only need their binary dust taken off."""
    return value.round(decimals, "half_away_from_zero")


def rounded_exactly(value: pl.Expr, decimals: int) -> pl.Expr:
    """For quotients, which often lie half-way: by the exact binary value, as DuckDB's `round` goes.

    polars rounds the product with a power of ten, which has itself been rounded. What that lost is found by
    splitting the value into two halves whose products are exact (Dekker 1971).
    """
    size, scale = value.abs(), 10.0**decimals
    spread = size * (2.0**27 + 1)
    high, scaled = spread - (spread - size), size * scale
    lost = (high * scale - scaled) + (size - high) * scale
    goes_up = (scaled - scaled.floor() - 0.5) + lost >= 0
    return (value.sign() * (scaled.floor() + goes_up) / scale).round(decimals)


def total(values: pl.Expr) -> pl.Expr:
    """Null if all are. Rounded, so that the order in which they were added leaves no trace."""
    return pl.when(values.count() > 0).then(rounded(values.sum(), 4))


def mean(values: pl.Expr, decimals: int = 4) -> pl.Expr:
    """Nor can that order decide a mean that lies half-way."""
    return rounded(values.mean().round(decimals + 5), decimals)


def share(part: pl.Expr, whole: pl.Expr) -> pl.Expr:
    return pl.when(whole > 0).then(rounded_exactly(part / whole, 4))
