"""What a wear rate is."""

import polars as pl

# Only an interval with both a distance and a natural wear counts towards a rate, so that cut + natural = total.
RATED = "distance_km > 0 and natural_wear_mm is not null"
IS_RATED = pl.sql_expr(RATED)


def rate(mm: pl.Expr, km: pl.Expr) -> pl.Expr:
    """Millimetres per 1000 km. Over several intervals, give it a sum and a sum: never average rates."""
    return pl.when(km != 0).then(mm / (km / 1000))


def total_rate(weight: str | None = None) -> pl.Expr:
    """The diameter lost per 1000 km, over visits that are `IS_RATED`. Each counts once, or by its `weight`."""
    counts = pl.col(weight) if weight else 1
    lost = pl.col("cut_mm") + pl.col("natural_wear_mm")
    return rate((lost * counts).sum(), (pl.col("distance_km") * counts).sum())
