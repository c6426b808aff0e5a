"""From the stored sums of each bogie and day to the KPIs' days and months."""

from collections.abc import Sequence

import polars as pl

from kpi.arithmetic import rounded_exactly
from kpi.labels import column_of
from kpi.tables import SIDES, sum_name
from schemas.identity import UNKNOWN

_BOGIE = pl.when(pl.col("bogie_key") != UNKNOWN).then("bogie_key")


def by_day(sums: pl.LazyFrame, kpis: Sequence[str], kind: str) -> pl.LazyFrame:
    """The columns of `KpiDays`, for subjects of this kind."""
    return _one_by_one(_with_subject(sums, kind), kpis)


def by_month(sums: pl.LazyFrame, kpis: Sequence[str], kinds: Sequence[str]) -> pl.LazyFrame:
    """The columns of `Trends`, for subjects of these kinds."""
    own = pl.col([sum_name(kpi, side) for kpi in kpis for side in SIDES])
    months = (
        _with_subject(sums, kind)
        .with_columns(month=pl.col("date").dt.truncate("1mo"))
        .drop_nulls("subject")
        .group_by("fleet", "subject", "month")
        .agg(own.sum().round(8), pl.max("simulated"))
        .with_columns(by=pl.lit(kind))
        for kind in kinds
    )
    rows = _one_by_one(pl.concat(months), kpis).filter(pl.col("weight") > 0)
    return rows.with_columns(value=rounded_exactly(pl.col("amount") / pl.col("weight"), 6))


def _with_subject(sums: pl.LazyFrame, kind: str) -> pl.LazyFrame:
    """A label that no file has given names no subject."""
    sums = sums.with_columns(bogie=_BOGIE)
    is_named = column_of(kind) in sums.collect_schema()
    return sums.with_columns(subject=pl.col(column_of(kind)) if is_named else pl.lit(None, pl.String))


def _one_by_one(sums: pl.LazyFrame, kpis: Sequence[str]) -> pl.LazyFrame:
    """A row for each KPI that has a record, in place of its three columns."""
    rows = (sums.with_columns(kpi=pl.lit(kpi), **{side: sum_name(kpi, side) for side in SIDES}) for kpi in kpis)
    return pl.concat(rows).filter(pl.col("count") > 0)
