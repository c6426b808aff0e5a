"""Telling turnings that a plan brought about from those that a fault did."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.eras import Eras
from schemas.dates import days_between
from schemas.reasons import NONE_GIVEN, PLANNED
from schemas.tables.history import Intervals

TOGETHER_DAYS = 7  # between one bogie of a train and the next
REGULAR_WITHIN, REGULAR_SHARE = 0.12, 0.55  # a Weibull law needs a shape of 7 to put so many so near its median
PLAN_SHARE = 0.4
FEWEST_VISITS = 12
_PLANS = Eras(shortest_months=1, least_change=0.05)  # a plan has no seasons


@dataclass(frozen=True)
class Plan:
    share: float  # of the visits
    interval: float  # in the history's unit
    is_inferred: bool  # from their regularity, as the records give no reason


@dataclass(frozen=True)
class Timetable:
    """A plan that calls each bogie to the lathe when its time has come, whatever faults came in between."""

    interval: float  # in days, or else in the history's unit
    is_by_days: bool
    stray: float  # the median distance of an interval's logarithm from that of the usual one
    faults: np.ndarray  # for each interval: the share of its bogie's wheels that a fault ended it for
    calls: pl.DataFrame  # each `bogie_key` with the day that it was last `called_on`, and `train_called_on`

    def places(self) -> dict[str, pl.Expr]:
        """For wheels' lives joined to `calls`: the distance between calls, and that from a call to the last record."""
        pace = pl.col("km_per_day")
        plan_km = (pace * self.interval if self.is_by_days else pl.lit(self.interval)).cast(pl.Float64)
        # A call at which the wheels were renewed leaves no turning. The rest of the train may show it; if not,
        # a renewal near a call's time is taken for one.
        with_train = pl.when(days_between("last_date", "train_called_on") <= TOGETHER_DAYS).then("train_called_on")
        calls = (pace * days_between(pl.max_horizontal("called_on", with_train), "last_date")).clip(0) / plan_km
        is_renewal = pl.col("installed") & (pl.col("first_date") == pl.col("last_date"))
        is_a_call = is_renewal & (calls.round() >= 1) & ((calls - calls.round()).abs() <= REGULAR_WITHIN)
        since = pl.when(is_a_call).then(0).otherwise(calls - (calls - REGULAR_WITHIN).floor().clip(0))
        return {"plan_km": plan_km, "since_call_km": since * plan_km}


def starts_a_call(day: str) -> pl.Expr:
    """Of one train's visits in order of `day`: whether each is the first of a call at the lathe."""
    return (days_between(pl.col(day).shift(), day) > TOGETHER_DAYS).fill_null(True)


def faults_among(intervals: DataFrame[Intervals]) -> tuple[DataFrame[Intervals], Plan | None]:
    """The intervals with `turned` left only on each separate fault, and the fleet's plan if it is turned to one."""
    rows, plan = _with_planned(intervals)
    visits = rows.filter("turned")
    rows = rows.with_columns(turned=pl.col("turned") & ~pl.col("planned"))
    # What brings a whole train or vehicle to the lathe is one cause, however many bogies are turned for it.
    goes_together = pl.col("train").is_not_null() | (visits["together"].sum() > visits.height / 2)
    repeats = goes_together & ~pl.struct("unit", "call", "turned", "renewed").is_first_distinct()
    return Intervals.of(rows.with_columns(turned=pl.col("turned") & ~repeats)), plan


def timetable_of(intervals: DataFrame[Intervals]) -> Timetable | None:
    """None without a regular plan, or if a turning for a fault starts the count to the next planned one again."""
    rows, _ = _with_planned(intervals)
    last_planned = pl.when("planned").then("end").forward_fill().shift()
    visits = (
        rows.filter("turned", pl.col("days") > 0)
        .with_columns(
            since_plan=days_between(last_planned, "end").over("bogie_key", order_by="end"),
            since_visit=days_between(pl.col("end").shift(), "end").over("bogie_key", order_by="end"),
        )
        .filter("planned")
    )
    is_whole = (pl.col("since_plan") - pl.col("days")).abs() <= TOGETHER_DAYS
    visits = visits.with_columns(
        pl.col("distance_km") * _PLANS.factors(visits, pl.when(is_whole).then("distance_km"), "end"),
        pl.col("days", "since_plan", "since_visit") * _PLANS.factors(visits, pl.when(is_whole).then("days"), "end"),
        is_whole=is_whole,
    )
    whole = visits.filter("is_whole")
    if whole.height < FEWEST_VISITS:
        return None
    strays = {clock: (whole[clock].log() - whole[clock].log().median()).abs() for clock in ("distance_km", "days")}
    clock = min(strays, key=lambda clock: np.median(strays[clock]))
    usual_days = pl.col("unit").replace_strict(*whole.group_by("unit").agg(pl.median("days")), default=None)
    off_plan, off_visit = (
        visits.filter(pl.col("since_visit") < pl.col("since_plan"))
        .select((pl.col("since_plan", "since_visit") / usual_days).log().abs().median().fill_null(0))
        .row(0)
    )
    if off_visit < off_plan or (strays[clock] <= REGULAR_WITHIN).sum() < REGULAR_SHARE * whole.height:
        return None
    called_on = pl.when("planned").then("end").max()
    with_others = pl.when("planned", "together").then("end").max().over("unit")
    calls = (
        rows.with_columns(train_called_on=with_others)
        .group_by("bogie_key")
        .agg(pl.col("train_called_on").sort_by("end").last(), called_on=called_on)
    )
    share = (pl.col("wheels") / whole["wheels"].median()).clip(0, 1)
    faults = rows.select(pl.when("turned", ~pl.col("planned")).then(share).otherwise(0)).to_series().to_numpy()
    return Timetable(float(np.median(whole[clock])), clock == "days", float(np.median(strays[clock])), faults, calls)


def _with_planned(intervals: DataFrame[Intervals]) -> tuple[pl.DataFrame, Plan | None]:
    """In the same order. No interval is `planned` unless the fleet is turned to a plan."""
    turned = pl.col("turned")
    unexplained = turned & (pl.col("reason").fill_null(NONE_GIVEN) == NONE_GIVEN)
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
        distances = by_plan["distance_km"] * _PLANS.factors(by_plan, pl.max("distance_km").over("unit", "call"), "end")
        interval = float(np.quantile(distances, 0.8))  # a fault in between shortens some
        plan = Plan(by_plan.height / visits, interval, not by_plan["reason"].eq_missing(PLANNED).any())
    return rows.with_columns(planned=planned & (plan is not None)), plan


def _calls_are_regular(together: pl.DataFrame) -> bool:
    """Whether each train comes whole after about as long as the last time, whatever single axles did in between."""
    calls = together.group_by("unit", "call").agg(pl.min("end")).sort("unit", "end")
    gap = days_between(pl.col("end").shift(), "end")
    ratios = calls.select((gap / gap.shift()).over("unit")).to_series().drop_nulls()
    is_near = (ratios - 1).abs() <= REGULAR_WITHIN
    return len(ratios) >= FEWEST_VISITS and is_near.sum() >= REGULAR_SHARE * len(ratios)
