"""abnormal_cut: a visit at which the lathe took far more metal than is normal for this fleet."""

from statistics import NormalDist

import numpy as np
import polars as pl
from pydantic import Field

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal, named, visit_subject
from kpi.visits import VISIT_DAYS, visit_number
from kpi.wording import counted, roughly
from models.fleet.plan import starts_a_call
from models.monitoring.norms import cut_norm, log_cut
from schemas.dates import days_between
from schemas.identity import bogie_name, wheel_name
from schemas.reasons import NONE_GIVEN, PLANNED, reason_words
from schemas.record import AFTER
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.ledger import Wear

FEWEST_VISITS = 3
FEWEST_MATCHED = 3
WEAK_RATIO = 1.5
LONE_EXCESS_MM = 5  # the wheels of a visit are cut to one diameter, and seldom differ by more than 2 mm
_NO_DEFECT = [PLANNED, NONE_GIVEN, "7"]  # the last is a difference of diameters


class Thresholds(Section):
    cut_false_alerts_per_100_visits: float = Field(default=0.4, gt=0, le=10)
    """The rate of false `abnormal_cut` alerts that its limit is set for."""
    cut_min_ratio: float = Field(default=2, ge=1)
    """A cut, or one interval's wear, is abnormal only when it is also this many times the expected one."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    visits: pl.DataFrame = fleet.history.visits
    if visits.height < FEWEST_VISITS:
        return []
    key = ["bogie_key", "visit"]
    of_turning = ["wheel", "bogie_key", "date", "month_only", "odometer_km", "axle", "side", "cut_mm"]
    turnings = fleet.scan(Wear).select(*of_turning, AFTER).unique().collect()
    # A wheel may be turned twice at one visit: for a flat, and a day later with its train.
    turnings = turnings.with_columns(visit=visit_number()).with_columns(AFTER.min().over(*key, "wheel"))
    middle = turnings.group_by(key).agg(
        typical_mm=pl.col("cut_mm").quantile(0.5, "lower"), unmatched_mm=AFTER.max() - AFTER.min()
    )
    visits = visits.join(middle, on=key, maintain_order="left")
    typical, deepest = visits["typical_mm"].to_numpy(), visits["deepest_cut_mm"].to_numpy()
    norm = cut_norm(visits, typical)
    expected = np.exp(norm.expected)
    z_score = norm.z_score(log_cut(typical))
    limit = -NormalDist().inv_cdf(settings.cut_false_alerts_per_100_visits / 100)
    whole = (z_score >= limit) & (typical >= settings.cut_min_ratio * expected)
    # Where wheels often differ, more is allowed. Turning one down to match the rest is no news once it is a custom.
    excess, is_matched = deepest - typical, visits["unmatched_mm"].to_numpy() < LONE_EXCESS_MM / 2
    lone_limit = max(LONE_EXCESS_MM, 4 * float(np.quantile(excess * ~is_matched, 0.75)))
    is_usual = is_matched & ((is_matched & (excess >= LONE_EXCESS_MM)).sum() >= FEWEST_MATCHED)
    lone = (excess >= lone_limit) & ~is_usual & (deepest >= settings.cut_min_ratio * expected)
    weak_ratio = min(WEAK_RATIO, settings.cut_min_ratio)
    seen = visits.with_columns(expected=expected, z_score=z_score, strong=whole | lone, lone=lone & ~whole).filter(
        pl.col("deepest_cut_mm") >= weak_ratio * pl.col("expected")
    )
    floor = pl.when("lone").then(pl.col("typical_mm") + lone_limit / 2).otherwise(weak_ratio * pl.col("expected"))
    deep = (
        turnings.join(seen.select(*key, floor=floor), on=key)
        .filter(pl.col("cut_mm") >= pl.col("floor"))
        .group_by(key)
        .agg(deep_wheels=wheel_name().sort(), deep_mm=pl.col("cut_mm").mean())
    )
    seen = _with_depth_setters(seen, visits)
    found = _one_for_a_train(seen.join(deep, on=key).join(fleet.history.trains, on="vehicle", how="left"))
    return [_signal(visit, fleet.history.km_per_mm) for visit in named(found)]


def _with_depth_setters(seen: pl.DataFrame, visits: pl.DataFrame) -> pl.DataFrame:
    """Adds `set_by`, for a bogie with no defect that was turned down to the size of its vehicle's damaged one."""
    has_defect = ~pl.col("reason").fill_null(NONE_GIVEN).is_in(_NO_DEFECT)
    damaged = visits.filter(has_defect).select(
        "vehicle", set_by=pl.format("{} ({})", bogie_name(), reason_words()), on="date", to_mm=AFTER, other="bogie_key"
    )
    setters = (
        seen.filter(~has_defect)
        .join(damaged, on="vehicle")
        .filter(
            pl.col("other") != pl.col("bogie_key"),
            days_between("on", "date").abs() <= VISIT_DAYS,
            (AFTER - pl.col("to_mm")).abs() < LONE_EXCESS_MM / 2,
        )
        .group_by("bogie_key", "visit")
        .agg(pl.min("set_by"))
    )
    return seen.join(setters, on=["bogie_key", "visit"], how="left", maintain_order="left")


def _one_for_a_train(visits: pl.DataFrame) -> pl.DataFrame:
    """Deep cuts at one call of a train have one cause. The first speaks for the `others`."""
    is_new_call = starts_a_call("date") | pl.col("train").is_null()
    calls = visits.sort("date", "bogie_key").with_columns(
        call=(is_new_call | ~pl.col("strong")).cum_sum().over("train", "strong")
    )
    return calls.with_columns(others=pl.len().over("train", "strong", "call") - 1).unique(
        ["train", "strong", "call"], keep="first"
    )


def _signal(visit: Row, km_per_mm: float | None) -> Signal:
    cut, expected, wheels = visit["deep_mm"], visit["expected"], visit["deep_wheels"]
    cost = f" That is some {roughly((cut - expected) * km_per_mm)} km of wheel life." if km_per_mm else ""
    if visit["set_by"]:
        cost += f" It was cut to match {visit['set_by']}, which set the depth."
    if visit["others"]:
        cost += f" The same goes for {counted(visit['others'], 'other bogie')} of train {visit['train']}."
    which = f"all {len(wheels)} wheels" if len(wheels) == visit["wheels"] > 2 else ", ".join(wheels)
    return Signal(
        visit_subject(visit),
        f"{visit['name']}, {visit['day']}: {cut:.1f} mm cut, about {expected:.0f} mm expected ({which}).{cost}",
        About.of(visit),
        visit["date"],
        {
            "cut_mm": round(cut, 2),
            "expected_mm": round(expected, 1),
            "z": round(visit["z_score"], 1),
            "wheels": wheels,
        },
        weak=not visit["strong"],
        is_event=True,
        advice="Look for the cause on that bogie." if visit["set_by"] else "Check the lathe report.",
    )


RULE = Rule(
    "abnormal_cut",
    label="Deep cut",
    topic=Topic.WHEELS,
    severity="warning",
    raised_when="A visit's cut is beyond the fleet's normal for its reason, flange restoration, distance and season, "
    "and at least twice that; or one wheel is cut much deeper than the rest. Needs three visits",
    ending="The record was corrected or withdrawn, or the cut has proved normal for this fleet.",
    ending_is_news=False,
    thresholds=Thresholds,
    of_fleet=_detect,
    follows_the_clock=False,
)
