"""Splitting records by the levels of a factor, such as the lathes or the sides. Every comparison starts here."""

import re
from collections.abc import Sequence

import polars as pl

from kpi.arithmetic import rounded, total
from schemas.reasons import reason_words

_SEASONS = dict(enumerate(["Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov"]))
GIVEN_REASON = pl.when(pl.col("reason").is_not_null()).then(reason_words()).alias("reason")


def season_of(day: pl.Expr) -> pl.Expr:
    return (day.dt.month() % 12 // 3).replace_strict(_SEASONS, default=None, return_dtype=pl.String)


def level_name(by: str, subject: str) -> str:
    """As in a sentence: "the left side", "route coast"."""
    return f"the {subject} side" if by == "side" else f"{by.replace('_', ' ')} {as_named(subject)}"


def as_named(subject: str) -> str:
    """A name that holds a size, as the wheel type "920 mm" does, is quoted so that it is never shown in inches."""
    return f'"{subject}"' if re.search(r"\d (mm|km)\b", subject) else subject


def by_level(records: pl.DataFrame, factors: Sequence[str], *sums: pl.Expr, within: Sequence[str] = ()) -> pl.DataFrame:
    """A row for each `factor` and `level`, with its `sums`. The records that have no level get a row too."""
    return pl.concat(
        records.group_by(*within, level=factor).agg(*sums).with_columns(factor=pl.lit(factor)) for factor in factors
    )


def metal_lost(wear: pl.LazyFrame) -> pl.DataFrame:
    """The columns of `MetalLost`."""
    metal, factors = ["cut_mm", "natural_wear_mm"], ["reason", "axle", "season"]
    cells = (  # so that the turnings are read only once
        wear.with_columns(season=season_of(pl.col("date")))
        .group_by("fleet", *factors)
        .agg(total(pl.col(metal)), pl.count(*metal).name.suffix(" count"))
        .collect()
    )
    means = {f"mean_{name}": _to_hundredths(pl.col(name) / pl.col(f"{name} count")) for name in metal}
    return by_level(cells, factors, total(pl.col(metal)), pl.sum("^.* count$"), within=["fleet"]).with_columns(
        rounded(pl.col(metal), 2), split="factor", category="level", turnings="cut_mm count", **means
    )


def _to_hundredths(mm: pl.Expr) -> pl.Expr:
    """A mean that lies half-way goes down, so that the order of the sum cannot decide it."""
    return (((mm * 100).round(6) - 0.5).ceil() / 100).round(2)
