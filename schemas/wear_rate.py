"""What a wear rate is. It is written as SQL, which the ledger's queries and polars both take."""

import polars as pl

# Only an interval with both a distance and a natural wear counts towards a rate, so that cut + natural = total.
RATED = "distance_km > 0 and natural_wear_mm is not null"
IS_RATED = pl.sql_expr(RATED)


def rate_sql(mm: str, km: str) -> str:
    """Millimetres per 1000 km. Over several intervals, give it a sum and a sum: never average rates."""
    return f"(({mm}) / (nullif({km}, 0) / 1000.0))"


def total_rate(weight: str = "1") -> pl.Expr:
    """The diameter lost per 1000 km, over visits that are `IS_RATED`. Each counts once, or by its `weight`."""
    return pl.sql_expr(rate_sql(f"sum((cut_mm + natural_wear_mm) * {weight})", f"sum(distance_km * {weight})"))
