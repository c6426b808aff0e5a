"""wear_change: a whole fleet's rate of wear in one dimension has shifted, or all its readings have stepped."""

from datetime import timedelta

import polars as pl
from pydantic import Field

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal
from kpi.wording import trend
from schemas.dimensions import DIMENSIONS
from schemas.settings.section import Section
from schemas.table import Row
from schemas.tables.condition import WearChanges

NEW_NORMAL_DAYS = 540
LEAST_SHIFT_MM = 0.1  # per 100 days: less does no harm, however sure
WEAK_SHARE = 0.6  # of what raises an alert keeps one
_STEP_ADVICE = (
    "Either the wheels have really lost that much, as in a spell without lubrication or after rail grinding, or the "
    "gauge needs calibrating. Measure a few wheels by hand to tell which. Sizes and dates take the loss as real."
)
_GAUGE_ADVICE = (
    "Wear cannot explain it: the gauge needs calibrating. Until then, sizes and dates follow the gauge as it reads now."
)
_RATE_ADVICE = "Check what changed then: lubrication, rail grinding, routes or the profile."


class Thresholds(Section):
    wear_change_ratio: float = Field(default=1.5, gt=1)
    """`wear_change` is raised when a fleet wears this many times as fast as usual, or as slowly."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    """Changes are summed, so that one which undoes another ends the alert."""
    changes = fleet.table(WearChanges).sort("date")
    is_recent = pl.col("date") > fleet.history.feed_date - timedelta(NEW_NORMAL_DAYS)
    size = pl.coalesce("step_mm", "shift_mm_per_100_days")
    net = changes.group_by("fleet", "dimension", "kind").agg(
        pl.first("simulated"),
        pl.col("date").filter(is_recent).first(),
        size=size.filter(is_recent).sum(),
        whole=size.sum(),
        may_be_wear=pl.col("may_be_wear").filter(is_recent).all(),
        usual=pl.col("usual_mm_per_100_days").filter(is_recent).first() + size.filter(~is_recent).sum(),
    )
    # A change that brings back what was usual long ago is no news either.
    lasting = net.filter(pl.col("date").is_not_null(), pl.col("whole").abs() >= pl.col("size").abs() / 2)
    found = (_of_step(row) if row["kind"] == "gauge" else _of_rate(row, settings) for row in lasting.to_dicts())
    return [
        Signal(
            f"{row['fleet']}|{row['dimension']}|{row['kind']}",
            f"Fleet {row['fleet']}: {words}",
            About.of(row),
            row["date"],
            {"dimension": row["dimension"], **evidence},
            weak=strength < 1,
            advice=_RATE_ADVICE if row["kind"] == "rate" else _STEP_ADVICE if row["may_be_wear"] else _GAUGE_ADVICE,
        )
        for row, (strength, words, evidence) in zip(lasting.to_dicts(), found, strict=True)
        if strength >= WEAK_SHARE
    ]


def _of_step(change: Row) -> tuple[float, str, dict[str, float]]:
    step = change["size"]
    words = (
        f"since about {change['date']}, all readings of {DIMENSIONS[change['dimension']].words} are {abs(step):.1f} mm "
        f"{'higher' if step > 0 else 'lower'} than their wear would have made them."
    )
    return abs(step) / DIMENSIONS[change["dimension"]].least_error_mm, words, {"step_mm": round(step, 2)}


def _of_rate(change: Row, settings: Thresholds) -> tuple[float, str, dict[str, float]]:
    usual, now = change["usual"], change["usual"] + change["size"]
    slower, faster = sorted([abs(usual), abs(now)])
    ratio = faster / max(slower if usual * now > 0 else 0, 1e-9)
    size = f"{abs(now / usual):.1f} times as fast as usual" if usual * now > 0 and ratio < 20 else "at another rate"
    words = (
        f"{DIMENSIONS[change['dimension']].words} has worn {size} since about {change['date']}: it {trend(now)}, "
        f"where it usually {trend(usual)}."
    )
    strength = min(abs(change["size"]) / LEAST_SHIFT_MM, (ratio - 1) / (settings.wear_change_ratio - 1))
    return strength, words, {"rate_mm_per_100_days": round(now, 2), "usual_mm_per_100_days": round(usual, 2)}


RULE = Rule(
    "wear_change",
    label="Wear has changed",
    topic=Topic.WHEELS,
    severity="warning",
    raised_when="A fleet's rate of wear in one dimension has shifted by half or more since some date; or all its "
    "readings have stepped at once, by real wear or by the gauge",
    ending="The readings are back to normal, or the change has lasted so long that it is the new normal.",
    ending_is_news=True,
    thresholds=Thresholds,
    of_fleet=_detect,
    follows_the_clock=False,
)
