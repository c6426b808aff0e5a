"""stale_feed: a fleet's feed has stopped; or one of its sources has stopped, shrunk, or lost a column's values.

A feed has stopped after twice its longer gaps, between days with records or between the files' last days.
"""

from collections.abc import Iterator
from datetime import date, timedelta

import polars as pl
from pydantic import Field

from alerts.members import Member
from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal
from alerts.sources import FEWEST_FILES, FEWEST_ROWS, emptied_columns, shrinkage, source_names
from kpi.wording import counted, listed
from schemas.settings.section import Section
from schemas.settings.sources import ENTRY_PREFIX
from schemas.tables.records import Files, Records
from warehouse.stores.files import PROFILED, file_profiles

# These are judgements.
UNKNOWN_RHYTHM_DAYS = 45  # until three files show how often they come: a monthly export, two weeks late
SHORTEST_STALE_DAYS = 7  # so that a long weekend does not make a daily feed stale
OLD_NEWS_DAYS = 180  # a source that changed longer ago than this raises no new alert: the change was probably meant
_ADVICE = "Check that the depot's exports still reach the inbox."
IS_FED = ~pl.col("source_file").str.starts_with(ENTRY_PREFIX)  # a reading that is typed in does not revive a feed


class Thresholds(Section):
    stale_after_days: int | None = Field(default=None, ge=1, examples=[14])
    """Days without a new record that raise `stale_feed`. Unset: twice the feed's own longer gaps."""


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    if fleet.settings.fleets[fleet.name].feed_ended:
        return []
    days = fleet.scan(Records).select("source_file", "date").unique().collect().filter(IS_FED)
    return [*stale_feed(fleet.name, days, fleet.as_of, settings), *_of_sources(fleet, days, settings)]


def stale_feed(fleet: str, days: pl.DataFrame, as_of: date, settings: Thresholds) -> list[Signal]:
    """`days` has the `date` and `source_file` of the fleet's records for which `IS_FED` holds."""
    file_days = days.group_by("source_file").agg(pl.col("date").max())["date"]
    limit = settings.stale_after_days or _longest_usual_silence(days["date"], file_days)
    newest = days["date"].sort().last()
    if not isinstance(newest, date) or (silent := (as_of - newest).days) <= limit:
        return []
    message = (
        f"Fleet {fleet}: the newest record is from {newest}, {silent:,} days ago; more than {limit:.0f} "
        "is unusual for this feed."
    )
    evidence = {"days_silent": silent, "limit_days": limit}
    return [Signal(fleet, message, About(fleet), newest, {**evidence}, advice=_ADVICE)]


def _longest_usual_silence(record_days: pl.Series, file_days: pl.Series) -> float:
    def long_gap(days: pl.Series) -> float:
        return days.unique().sort().diff().dt.total_days().tail(200).quantile(0.95, "higher") or 0

    between_files = 2 * long_gap(file_days) if file_days.n_unique() >= FEWEST_FILES else UNKNOWN_RHYTHM_DAYS
    return max(SHORTEST_STALE_DAYS, 2 * long_gap(record_days), between_files)


def _of_sources(fleet: FleetView, days: pl.DataFrame, settings: Thresholds) -> Iterator[Signal]:
    loaded = fleet.workspace.table(Files).select("file_id", "source_file", "rows")
    if loaded.height < FEWEST_FILES:
        return
    source = pl.col("source_file").replace_strict(source_names(loaded["source_file"].to_list(), fleet.settings))
    is_regular = (pl.len().over("source") >= FEWEST_FILES) & (pl.median("rows").over("source") >= FEWEST_ROWS)
    regular = loaded.with_columns(source=source).filter(is_regular)
    profiles = file_profiles(fleet.workspace.db, fleet.name, fleet.as_of, regular["file_id"])
    profiles = profiles.join(regular, on="file_id").sort("last_date", "file_id")
    for (name,), own in profiles.group_by("source", maintain_order=True):
        files = own.unique("file_id", keep="last", maintain_order=True)
        yield from _if_stopped(fleet, name, files["last_date"], days.with_columns(source=source), source, settings)
        yield from _if_shrunk(fleet, name, files)
        yield from _if_emptied(fleet, name, own)


def _if_stopped(
    fleet: FleetView, name: str, file_days: pl.Series, days: pl.DataFrame, source: pl.Expr, settings: Thresholds
) -> Iterator[Signal]:
    newest, reached = file_days[-1], days.select(pl.max("date")).item()
    limit = max(settings.stale_after_days or 0, _longest_usual_silence(days.filter(source=name)["date"], file_days))
    # If the others stopped with it, the fleet's own alert tells of that.
    if (silent := (fleet.as_of - newest).days) <= limit or (reached - newest).days <= limit / 2:
        return
    # An export that is renamed, or a history that was loaded once, goes on as a source that began when it ended.
    spans = days.group_by("source").agg(first=pl.min("date"), last=pl.max("date"))
    later = spans.filter(
        pl.col("first") > file_days.unique().sort().tail(2)[0], pl.col("last") > reached - timedelta(limit)
    )
    seen = fleet.scan(Records).select("source_file", "bogie_key").unique().collect().with_columns(source=source)
    theirs = seen.filter(pl.col("source") != name).join(later, on="source", how="semi")
    if theirs.join(seen.filter(source=name), on="bogie_key", how="semi").height > theirs.height / 2:
        return
    yield Signal(
        f"{fleet.name}|{name}|stopped",
        f"Fleet {fleet.name}, source {name}: its newest record is from {newest}, {silent:,} days ago; more than "
        f"{limit:.0f} is unusual for it. Other sources still arrive.",
        About(fleet.name),
        newest,
        {"source": name, "days_silent": silent, "limit_days": limit},
        weak=silent > limit + OLD_NEWS_DAYS,
        advice="Check that export. If it has ended for good, resolve this alert.",
    )


def _if_shrunk(fleet: FleetView, name: str, files: pl.DataFrame) -> Iterator[Signal]:
    if change := shrinkage(files):
        yield Signal(
            f"{fleet.name}|{name}|shrunk",
            f"Fleet {fleet.name}, source {name}: since {change.first} its files have far fewer rows. The newest has "
            f"{counted(int(change.now), 'row')}, where about {change.usual:,.0f} were usual.",
            About(fleet.name),
            change.since,
            {"source": name, "rows": change.now, "usual_rows": change.usual},
            weak=(fleet.as_of - change.since).days > OLD_NEWS_DAYS,
            advice="Check the export's filter and dates, and whether the file was cut short.",
        )


def _if_emptied(fleet: FleetView, name: str, profiles: pl.DataFrame) -> Iterator[Signal]:
    if emptied := dict(emptied_columns(profiles, PROFILED)):
        members = tuple(
            Member(column, column, weak=(fleet.as_of - change.since).days > OLD_NEWS_DAYS)
            for column, change in emptied.items()
        )
        yield Signal(
            f"{fleet.name}|{name}|emptied",
            f"Fleet {fleet.name}, source {name}: what it always gave is now missing from nearly all its records: "
            f"{listed([f'{column} since {change.first}' for column, change in emptied.items()])}.",
            About(fleet.name),
            max(change.since for change in emptied.values()),
            {"source": name, "columns": [*emptied]},
            weak=all(member.weak for member in members),
            advice="Check the gauge and the export. `wheelwatch check` shows how a file's columns are read.",
            members=members,
        )


RULE = Rule(
    "stale_feed",
    label="No new data",
    topic=Topic.FEED,
    severity="warning",
    raised_when="The newest record is older than twice the feed's longer gaps; 45 days until three files show its "
    "rhythm. Or one source has stopped so, has shrunk to under a third of its rows, or has lost a column's values",
    ending="Records are coming as they used to, or no more are expected.",
    ending_is_news=True,
    thresholds=Thresholds,
    of_fleet=_detect,
)
