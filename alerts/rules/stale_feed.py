"""stale_feed: silence for twice the feed's longer gaps, between days with records or between the files' last days."""

from datetime import date

import polars as pl
from pydantic import Field

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal
from schemas.settings.section import Section
from schemas.tables.records import Records

UNKNOWN_RHYTHM_DAYS = 45  # until three files show how often they come: a monthly export, two weeks late
SHORTEST_STALE_DAYS = 7
_ADVICE = "Check that the depot's exports still reach the inbox."


class Thresholds(Section):
    stale_after_days: int | None = Field(default=None, ge=1, examples=[14])
    """Days without a new record that raise `stale_feed`. Unset: twice the feed's own longer gaps."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    if fleet.settings.fleets[fleet.name].feed_ended:
        return []
    return stale_feed(fleet.name, fleet.columns(Records, "source_file", "date"), fleet.as_of, settings)


def stale_feed(fleet: str, days: pl.DataFrame, as_of: date, settings: Thresholds) -> list[Signal]:
    """`days` has the `date` and `source_file` of the fleet's records."""
    record_days, file_days = days["date"], days.group_by("source_file").agg(pl.col("date").max())["date"]

    def long_gap(days: pl.Series) -> float:
        return days.unique().sort().diff().dt.total_days().tail(200).quantile(0.95, "higher") or 0

    between_files = 2 * long_gap(file_days) if file_days.n_unique() >= 3 else UNKNOWN_RHYTHM_DAYS
    limit = settings.stale_after_days or max(SHORTEST_STALE_DAYS, 2 * long_gap(record_days), between_files)
    newest = record_days.sort().last()
    if not isinstance(newest, date) or (silent := (as_of - newest).days) <= limit:
        return []
    message = (
        f"Fleet {fleet}: the newest record is from {newest}, {silent:,} days ago; more than {limit:.0f} "
        "is unusual for this feed."
    )
    evidence = {"days_silent": silent, "limit_days": limit}
    return [Signal(fleet, message, About(fleet), newest, {**evidence}, advice=_ADVICE)]


RULE = Rule(
    "stale_feed",
    label="No new data",
    topic=Topic.FEED,
    severity="warning",
    raised_when="The newest record is older than twice the feed's longer gaps; 45 days until three files show its "
    "rhythm",
    ending="Records are coming again, or no more are expected.",
    ending_is_news=True,
    thresholds=Thresholds,
    of_fleet=_detect,
)
