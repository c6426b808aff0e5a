"""Telling turnings that a plan brought about from those that a fault did.

A call is one stay of a train or vehicle at the lathe. A visit is planned if its reason says so. Visits without a reason
are taken as planned if their intervals are more regular than faults would make them. Each condition for a plan gets
a probability from `models.credibility`, so that forecasts do not leap when the evidence crosses a limit.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.credibility import chance_above, credibility
from models.eras import Eras
from schemas.dates import days_between
from schemas.reasons import NONE_GIVEN, PLANNED
from schemas.tables.history import Intervals, OpeningVisits

# These are judgements.
TOGETHER_DAYS = 7  # at most, between one bogie of a train and the next in the same call
# Intervals are regular if this share of them lies within 12% of the usual one. A Weibull distribution needs a shape
# of 7 for that, which is steeper than faults are expected to be.
REGULAR_WITHIN, REGULAR_SHARE = 0.12, 0.55
PLAN_SHARE = 0.4  # of the visits must be planned; under half, as a fleet on a plan has faults too
FEWEST_VISITS = 12  # for a plan to be as likely as not
FULL_CREDIBILITY_VISITS = 2 * FEWEST_VISITS
FULL_CREDIBILITY_RESTARTS = 6  # planned visits after a fault, to show in full whether a fault restarts the count
LEAST_CHANCE = 0.01  # a less likely plan would get too few of the simulated paths to move a 5th percentile
_CLOCKS = ("distance_km", "days")
_PLANS = Eras(shortest_months=1, least_change=0.05)  # a plan has no seasons, and little noise to hide a change


@dataclass(frozen=True)
class Plan:
    share: float  # of the visits
    interval: float  # in the history's unit
    is_inferred: bool  # from their regularity, as the records give no reason


@dataclass(frozen=True)
class Timetable:
    """A plan that calls each bogie to the lathe when its time has come, whatever faults came in between."""

    chance: float  # that the fleet keeps one
    distance: float  # between calls, in the history's unit
    days: float
    by_days: float  # the chance that it goes by the days, and not by the distance
    deviation: float  # the median of |log(interval / usual interval)|
    faults: np.ndarray  # for each interval: the share of its bogie's wheels that were then turned for a fault
    calls: pl.DataFrame  # by `bogie_key`: when it was last `called_on`, `train_called_on`, and if it `goes_with_others`

    def placed(self, wheels: pl.DataFrame, today: date) -> pl.DataFrame:
        """Wheels' lives, with the `plan_km` between calls and the `since_call_km` from a call to their last record.

        A call at which wheels were renewed leaves no turning. The rest of the train or vehicle may show it; if not,
        a renewal near a call's time is taken for one.
        """
        pace, plan_km, called_on = pl.col("km_per_day"), pl.col("plan_km"), pl.col("called_on")

        def calls_until(day: str) -> pl.Expr:
            return pace * days_between("called_on", day) / plan_km

        def or_with_its_vehicle(day: pl.Expr) -> pl.Expr:
            """Its other bogie comes within the same stay, unless that stay may not be over."""
            latest = day.max().over(pl.coalesce("vehicle", "bogie_key"))
            is_over = days_between(latest, pl.lit(today)) > TOGETHER_DAYS
            return pl.max_horizontal(called_on, day, pl.when("goes_with_others", is_over).then(latest))

        with_train = pl.when(days_between("last_date", "train_called_on") <= TOGETHER_DAYS).then("train_called_on")
        to_renewal, to_last = calls_until("first_date"), calls_until("last_date")
        leeway = REGULAR_WITHIN + pace * pl.col("renewed_within_days").fill_null(0) / plan_km
        is_a_call = (to_renewal.round() >= 1) & ((to_renewal - to_renewal.round()).abs() <= leeway)
        return (
            wheels.join(self.calls, on="bogie_key", how="left", maintain_order="left")
            .with_columns(
                plan_km=self.by_days * pace * self.days + (1 - self.by_days) * self.distance,
                called_on=pl.max_horizontal(or_with_its_vehicle(called_on), with_train),
            )
            .with_columns(renewed_on=pl.when("installed", is_a_call).then("first_date"))
            .with_columns(called_on=or_with_its_vehicle(pl.col("renewed_on")))
            .with_columns(since_call_km=(to_last - (to_last - REGULAR_WITHIN).floor().clip(0)) * plan_km)
        )


def starts_a_call(day: str) -> pl.Expr:
    """Of one train's visits in order of `day`: whether each is the first of a call at the lathe."""
    return (days_between(pl.col(day).shift(), day) > TOGETHER_DAYS).fill_null(True)


def faults_among(intervals: DataFrame[Intervals]) -> tuple[DataFrame[Intervals], Plan | None]:
    """The intervals with `turned` left only on each separate fault, and the fleet's plan if it is turned to one."""
    rows = _with_plan_chance(intervals).with_columns(planned=pl.col("plan_chance") >= 0.5)
    visits = rows.filter("turned")
    if plan := _plan(visits):
        rows = rows.with_columns(turned=pl.col("turned") & ~pl.col("planned"))
    # What brings a whole train or vehicle to the lathe is one cause, however many bogies are turned for it.
    goes_together = pl.col("train").is_not_null() | (visits["together"].sum() > visits.height / 2)
    repeats = goes_together & ~pl.struct("unit", "call", "turned", "renewed").is_first_distinct()
    return Intervals.of(rows.with_columns(turned=pl.col("turned") & ~repeats)), plan


def _plan(visits: pl.DataFrame) -> Plan | None:
    by_plan = visits.filter("planned")
    if by_plan.height < max(FEWEST_VISITS, PLAN_SHARE * visits.height):
        return None
    distances = by_plan["distance_km"] * _PLANS.factors(by_plan, pl.max("distance_km").over("unit", "call"), "end")
    interval = float(np.quantile(distances, 0.8))  # a fault in between shortens some
    return Plan(by_plan.height / visits.height, interval, not by_plan["reason"].eq_missing(PLANNED).any())


def timetable_of(intervals: DataFrame[Intervals], opening: DataFrame[OpeningVisits]) -> Timetable | None:
    """The fleet's timetable, or None if it is unlikely to keep one.

    Its `chance` is the least of the probabilities that enough visits are planned, that they come regularly, and that
    a turning for a fault does not restart the count to the next call.

    Args:
        intervals: Between the turnings of each bogie.
        opening: Visits with no interval before them, which still show when a call came.
    """
    rows = _with_plan_chance(pl.concat([intervals, opening.with_columns(turned=True)], how="diagonal"))
    rows = rows.with_columns(planned=pl.col("plan_chance") > pl.max("plan_chance") / 2)
    visits = _planned_visits(rows)
    whole = visits.filter("is_whole")
    if whole.height < 2:
        return None
    by_distance, by_days = ((whole[clock].log() - whole[clock].log().median()).abs() for clock in _CLOCKS)
    days_chance = chance_above(0.5, (by_days < by_distance).filter(by_days != by_distance))
    deviations = days_chance * by_days + (1 - days_chance) * by_distance
    chance = min(
        float(np.mean(visits["plan_chance"].to_numpy())),
        credibility(whole.height, FULL_CREDIBILITY_VISITS),
        chance_above(PLAN_SHARE, rows.filter("turned", pl.col("days") > 0)["planned"]),
        chance_above(REGULAR_SHARE, deviations <= REGULAR_WITHIN),
        1 - _chance_of_restarts(visits),
    )
    if chance < LEAST_CHANCE:
        return None
    with_others = pl.when("planned", "together").then("end").max().over("unit")
    calls = (
        rows.with_columns(train_called_on=with_others)
        .group_by("bogie_key")
        .agg(
            pl.col("train_called_on").sort_by("end").last(),
            called_on=pl.when("planned").then("end").max(),
            goes_with_others=pl.col("together").filter("planned").mean() > 0.5,
        )
    )
    share = (pl.col("wheels") / whole["wheels"].median()).clip(0, 1)
    faults = rows.head(intervals.height).select(pl.when("turned", ~pl.col("planned")).then(share).otherwise(0))
    distance, days = (float(np.median(whole[clock])) for clock in _CLOCKS)
    return Timetable(
        chance, distance, days, days_chance, float(np.median(deviations)), faults.to_series().to_numpy(), calls
    )


def _planned_visits(rows: pl.DataFrame) -> pl.DataFrame:
    """Scaled to the present plan. One `is_whole` if its interval began at the planned visit before."""
    last_planned = pl.when("planned").then("end").forward_fill().shift()
    visits = (
        rows.filter("turned", (pl.col("days") > 0).fill_null(True))
        .with_columns(
            since_plan=days_between(last_planned, "end").over("bogie_key", order_by="end"),
            since_visit=days_between(pl.col("end").shift(), "end").over("bogie_key", order_by="end"),
        )
        .filter("planned", pl.col("days") > 0)
    )
    is_whole = (pl.col("since_plan") - pl.col("days")).abs() <= TOGETHER_DAYS
    return visits.with_columns(
        pl.col("distance_km") * _PLANS.factors(visits, pl.when(is_whole).then("distance_km"), "end"),
        pl.col("days", "since_plan", "since_visit") * _PLANS.factors(visits, pl.when(is_whole).then("days"), "end"),
        is_whole=is_whole,
    )


def _chance_of_restarts(visits: pl.DataFrame) -> float:
    """The probability that the plan counts from the last turning of any kind, and not from the last planned one."""
    usual_days = pl.col("days").filter("is_whole").median().over("unit")
    off_plan, off_visit = ((pl.col(name) / usual_days).log().abs() for name in ("since_plan", "since_visit"))
    after_a_fault = pl.col("since_visit") < pl.col("since_plan")
    restarted = visits.select(pl.when(after_a_fault).then(off_visit < off_plan)).to_series().drop_nulls()
    return credibility(len(restarted), FULL_CREDIBILITY_RESTARTS) * chance_above(0.5, restarted)


def _with_plan_chance(intervals: pl.DataFrame) -> pl.DataFrame:
    """In the same order, with the chance that a plan ended each: by its reason, or else by its regularity."""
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
    chances = [
        pl.when(turned, reason=PLANNED).then(1.0).otherwise(0.0),
        pl.when(unexplained, "together").then(_chance_of_regularity(_call_ratios(silent.filter("together")))),
    ]
    for clock in _CLOCKS:
        ratio = pl.col(clock) / pl.lit(silent[clock].median(), pl.Float64)
        is_near = (ratio - 1).abs() <= REGULAR_WITHIN
        chance = _chance_of_regularity(silent.select(ratio).to_series())
        chances.append(pl.when(unexplained, is_near | pl.col("together")).then(chance))
    return rows.with_columns(plan_chance=pl.max_horizontal(chances))


def _call_ratios(together: pl.DataFrame) -> pl.Series:
    """The time between a train's calls over that the time before, whatever single axles did in between."""
    calls = together.group_by("unit", "call").agg(pl.min("end")).sort("unit", "end")
    gap = days_between(pl.col("end").shift(), "end")
    return calls.select((gap / gap.shift()).over("unit")).to_series()


def _chance_of_regularity(ratios: pl.Series) -> float:
    """The probability that intervals are regular, from their `ratios` to what they would be under a plan."""
    is_near = (ratios.drop_nulls() - 1).abs() <= REGULAR_WITHIN
    return min(credibility(len(is_near), FULL_CREDIBILITY_VISITS), chance_above(REGULAR_SHARE, is_near))
