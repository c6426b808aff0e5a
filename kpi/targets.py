"""Whether each subject meets the targets in the settings, and how that is said."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.definitions import KPIS
from kpi.settings import TargetSettings
from kpi.tables import KpiDays
from kpi.wording import counted
from schemas.table import Row

# A miss is over once the target is met by this share of it, or has not been missed for so many days.
CLEAR_SHARE, SETTLED_DAYS = 0.05, 28
MOST_CONTRIBUTORS = 3
STATES = {False: "missed", True: "met", None: "not judged"}

_PARTS: dict[str, str] = {"vehicle": "bogie", "bogie": "date"}  # a miss is put down to these; else to vehicles
_SUMS = pl.col("amount", "weight", "count").sum()
_VALUE = pl.when(pl.col("weight") > 0).then(pl.col("amount") / pl.col("weight")).round(6).alias("value")


def target_results(
    days: DataFrame[KpiDays], target: TargetSettings, fleet: str, as_of: date, has_kpi: bool
) -> list[Row]:
    """A row of `Targets` for each subject, but for the fleet's labels.

    `days` are the fleet's, from the `first_day_needed`. `has_kpi` says whether it ever had a record of this KPI.
    """
    first = as_of - timedelta(target.window_days - 1)
    found = _results(days, target, first)
    labels = {"first_date": first, "last_date": as_of, **target.model_dump()}
    return [row | labels for row in found + _unseen(fleet, target, found, days, has_kpi)]


def first_day_needed(target: TargetSettings, as_of: date) -> date:
    return as_of - timedelta(target.window_days - 1 + SETTLED_DAYS)


def _results(days: DataFrame[KpiDays], target: TargetSettings, first: date) -> list[Row]:
    rows = days.drop_nulls("subject")
    if target.subjects:
        rows = rows.filter(pl.col("subject").is_in(target.subjects))
    window = rows.filter(pl.col("date") >= first)
    is_judged = (pl.col("count") >= target.min_count) & pl.col("value").is_not_null()
    start = pl.lit(first) - pl.duration(days="ago")
    lately_missed = (
        rows.group_by("subject", "date")
        .agg(_SUMS)
        .join(pl.select(ago=pl.int_range(1, SETTLED_DAYS + 1)), how="cross")
        .filter(pl.col("date").is_between(start, start + pl.duration(days=target.window_days), closed="left"))
        .group_by("subject", "ago")
        .agg(_SUMS)
        .with_columns(_VALUE)
        .filter(is_judged & ~_is_within(target))["subject"]
    )
    is_lasting = ~pl.col("subject").is_in(lately_missed.implode())
    now = window.group_by("subject").agg(_SUMS).with_columns(_VALUE)
    now = now.with_columns(met=pl.when(is_judged).then(_is_within(target))).with_columns(
        is_settled=(pl.col("met") & (_is_within(target, CLEAR_SHARE) | is_lasting)).fill_null(False)
    )
    notes = _contributors(window, now.filter(~pl.col("met")), target)
    return [
        row | {"note": _too_few(row["count"], target) if row["met"] is None else notes.get(row["subject"])}
        for row in now.to_dicts()
    ]


def _is_within(target: TargetSettings, by_share: float = 0) -> pl.Expr:
    def margin(bound: float) -> float:
        """A score of 98% leaves room for only 2 more."""
        return by_share * (min(abs(bound), abs(100 - bound)) if KPIS[target.kpi].unit == "%" else abs(bound))

    low = float("-inf") if target.min is None else target.min + margin(target.min)
    high = float("inf") if target.max is None else target.max - margin(target.max)
    return pl.col("value").is_between(low, high)


def _contributors(window: pl.DataFrame, missed: pl.DataFrame, target: TargetSettings) -> dict[str, str]:
    """For each subject, the parts of it that lie furthest beyond the target, weighed by their records."""
    kpi, kind = KPIS[target.kpi], _PARTS.get(target.by, "vehicle")
    name = pl.format("{}", "date") if kind == "date" else pl.format(f"{kind} {{}}", kind)
    wheelset = pl.format("wheelset {}", pl.col("bogie").str.strip_prefix("#"))
    parts = window.group_by("subject", part=pl.coalesce(name, wheelset)).agg(_SUMS).with_columns(_VALUE)
    bound = pl.col("value").clip(target.min, target.max)
    beyond = (pl.col("amount") - pl.col("bound") * pl.col("weight")) * pl.col("side")
    worst = (
        parts.join(missed.select("subject", bound=bound, side=(pl.col("value") - bound).sign()), on="subject")
        .drop_nulls()
        .with_columns(beyond=beyond.round(6))
        .filter(pl.col("beyond") > 0)
        .sort("beyond", "part", descending=[True, False])
        .group_by("subject")
        .head(MOST_CONTRIBUTORS)
    )
    words: dict[str, list[str]] = {}
    for subject, part, value, count in worst.select("subject", "part", "value", "count").rows():
        words.setdefault(subject, []).append(f"{part} ({kpi.text(value)}, {counted(count, kpi.counted)})")
    return {subject: f"The main contributors: {', '.join(named)}." for subject, named in words.items()}


def _too_few(count: int, target: TargetSettings) -> str:
    return (
        f"Too few records to judge: {counted(count, KPIS[target.kpi].counted)} in {counted(target.window_days, 'day')}"
        f", and it takes {target.min_count:,}. A longer window_days would bring more."
    )


def _unseen(fleet: str, target: TargetSettings, found: list[Row], days: pl.DataFrame, has_kpi: bool) -> list[Row]:
    """A target never vanishes: a subject that it names has a row, and so has a target with no subject at all."""
    seen = {row["subject"] for row in found}
    wanted: Sequence[str | None] = target.subjects
    if not (wanted or found):
        wanted = [fleet if target.by == "fleet" else None]
    if not (subjects := [subject for subject in dict.fromkeys(wanted) if subject not in seen]):
        return []
    known = days["subject"].drop_nulls().unique().sort().to_list()
    note = _too_few(0, target)
    if not has_kpi:
        note = f"It cannot be judged without {KPIS[target.kpi].needs}."
    elif days.height and not known:
        note = f"It cannot be judged: the records do not name the {target.by}."
    misnamed = f"The window has no record of this {target.by}. It has {', '.join(known[:8])}."
    empty = {"value": None, "count": 0, "met": None, "is_settled": False}
    return [
        empty | {"subject": subject, "note": misnamed if known and subject and subject not in known else note}
        for subject in subjects
    ]


def target_words(row: Row) -> str:
    """Of a row of `targets`: "at most 12 mm"."""
    low, high = (None if row[bound] is None else f"{row[bound]:,.10g}" for bound in ("min", "max"))
    words = f"{low} to {high}" if low and high else f"at least {low}" if low else f"at most {high}"
    return KPIS[row["kpi"]].with_unit(words)


def result_words(row: Row) -> str:
    """Of a row of `targets`: "Mean cut ΔRd of lathe North is 14.2 mm, against a target of at most 12 mm"."""
    kpi = KPIS[row["kpi"]]
    whose = f"{kpi.label} of {row['by']} {row['subject']}" if row["subject"] else f"{kpi.label} by {row['by']}"
    if row["met"] is None:
        return f"{whose}, with a target of {target_words(row)}"
    return f"{whose} is {value_words(row)}, against a target of {target_words(row)}"


def value_words(row: Row) -> str:
    bounds = [row[bound] for bound in ("min", "max") if row[bound] is not None]
    return KPIS[row["kpi"]].text(row["value"], apart_from=min(bounds, key=lambda bound: abs(bound - row["value"])))


def window_words(row: Row) -> str:
    return counted((row["last_date"] - row["first_date"]).days + 1, "day")


def target_counts(targets: pl.DataFrame) -> str:
    """Of rows of `targets`: "1 missed, 2 met"."""
    counts = Counter(targets["met"])
    return ", ".join(f"{counts[met]:,} {words}" for met, words in STATES.items() if counts[met])
