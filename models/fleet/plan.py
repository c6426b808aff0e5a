"""Telling turnings that a plan brought about from those that a fault did."""

from dataclasses import dataclass

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dates import days_between
from schemas.reasons import NONE_GIVEN, PLANNED
from schemas.tables.history import Intervals

TOGETHER_DAYS = 7  # between one bogie of a train and the next
REGULAR_WITHIN, REGULAR_SHARE = 0.12, 0.55  # a Weibull law needs a shape of 7 to put so many so near its median
PLAN_SHARE = 0.4
FEWEST_VISITS = 12


@dataclass(frozen=True)
class Plan:
    share: float  # of the visits
    interval: float  # in the history's unit
    is_inferred: bool  # from their regularity, as the records give no reason


def starts_a_call(day: str) -> pl.Expr:
    """Of one train's visits in order of `day`: whether each is the first of a call at the lathe."""
    return (days_between(pl.col(day).shift(), day) > TOGETHER_DAYS).fill_null(True)


def faults_among(intervals: DataFrame[Intervals]) -> tuple[DataFrame[Intervals], Plan | None]:
    """The intervals with `turned` left only on each separate fault, and the fleet's plan if it is turned to one."""
    turned, unexplained = pl.col("turned"), pl.col("turned") & (pl.col("reason").fill_null(NONE_GIVEN) == NONE_GIVEN)
    unit = pl.coalesce("train", "vehicle", "bogie_key")
    call = starts_a_call("end").cum_sum()
    rows = intervals.with_columns(unit=unit, days=days_between("start", "end"))
    rows = rows.with_columns(call=call.over("unit", "turned", order_by="end"))
    bogies = pl.col("bogie_key").n_unique().over("unit", "turned", "call")
    # With no train on record, only a vehicle's two bogies can be seen to go together.
    rows = rows.with_columns(together=bogies >= pl.when(pl.col("train").is_null()).then(2).otherwise(3))
    silent = rows.filter(unexplained)
    planned = turned & pl.col("reason").eq_missing(PLANNED)
    for length in map(pl.col, ("distance_km", "days")) if silent.height >= FEWEST_VISITS else ():
        near = (length / silent.select(length.median()).item() - 1).abs() <= REGULAR_WITHIN
        if silent.select(near.mean()).item() >= REGULAR_SHARE:
            planned |= unexplained & (near | pl.col("together"))
    if _calls_are_regular(silent.filter("together")):
        planned |= unexplained & pl.col("together")
    by_plan, visits = rows.filter(planned), rows.filter(turned).height
    plan = None
    if by_plan.height >= max(FEWEST_VISITS, PLAN_SHARE * visits):
        interval = by_plan.select(pl.quantile("distance_km", 0.8)).item()  # a fault in between shortens some
        plan = Plan(by_plan.height / visits, interval, not by_plan["reason"].eq_missing(PLANNED).any())
        rows = rows.with_columns(turned=turned & ~planned)
    # What brings a whole train to the lathe is one cause, however many bogies are turned for it.
    goes_together = pl.col("train").is_not_null() | (silent["together"].sum() > silent.height / 2)
    repeats = goes_together & ~pl.struct("unit", "call", "turned", "renewed").is_first_distinct()
    return Intervals.of(rows.with_columns(turned=turned & ~repeats)), plan


def _calls_are_regular(together: pl.DataFrame) -> bool:
    """Whether each train comes whole after about as long as the last time, whatever single axles did in between."""
    calls = together.group_by("unit", "call").agg(pl.min("end")).sort("unit", "end")
    gap = days_between(pl.col("end").shift(), "end")
    ratios = calls.select((gap / gap.shift()).over("unit")).to_series().drop_nulls()
    is_near = (ratios - 1).abs() <= REGULAR_WITHIN
    return len(ratios) >= FEWEST_VISITS and is_near.sum() >= REGULAR_SHARE * len(ratios)
