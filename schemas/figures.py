"""A value of a record, as findings and alerts quote it."""

import polars as pl


def figure(value: str | pl.Expr) -> pl.Expr:
    """At most two decimals, and none that are zero."""
    number = pl.col(value) if isinstance(value, str) else value
    return number.round(2).cast(pl.String).str.strip_suffix(".0")
