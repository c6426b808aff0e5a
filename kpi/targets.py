"""Whether each subject meets the targets in the settings, and how that is said."""

from collections import Counter
from collections.abc import Sequence
from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.contributions import contributors
from kpi.definitions import KPIS
from kpi.labels import spelt_as
from kpi.levels import as_named, level_name
from kpi.settings import TargetSettings
from kpi.tables import KpiDays
from kpi.wording import counted
from schemas.identity import BY_SERIAL
from schemas.table import Row
from schemas.tables.trends import BY

# A miss is over once the target is met by this share of it, or has not been missed for so many days.
CLEAR_SHARE, SETTLED_DAYS = 0.05, 28
STATES = {False: "missed", True: "met", None: "not judged"}

_SUMS = pl.col("amount", "weight", "count").sum()
_VALUE = pl.when(pl.col("weight") > 0).then(pl.col("amount") / pl.col("weight")).round(6).alias("value")


def target_results(
    days: DataFrame[KpiDays], target: TargetSettings, fleet: str, as_of: date, has_kpi: bool
) -> list[Row]:
    """A row of `Targets` for each subject, but for the fleet's labels.

    `days` are the fleet's, from the `first_day_needed`. `has_kpi` says whether it ever had a record of this KPI.
    """
    first = as_of - timedelta(target.window_days - 1)
    if target.by not in BY:  # a label's usual spelling may change as records come in
        target = target.model_copy(update={"subjects": spelt_as(target.subjects, days["subject"])})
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
    missed = now.filter(~pl.col("met")).with_columns(bound=pl.col("value").clip(target.min, target.max))
    notes = contributors(window.with_columns(part=_part(target.by)), KPIS[target.kpi], missed)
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


def _part(by: str) -> pl.Expr:
    """What a subject's miss is put down to: a bogie's days, a vehicle's bogies, or else vehicles."""
    kind = {"vehicle": "bogie", "bogie": "date"}.get(by, "vehicle")
    name = pl.format("{}", "date") if kind == "date" else pl.format(f"{kind} {{}}", kind)
    return pl.coalesce(name, pl.format("wheelset {}", pl.col("bogie").str.strip_prefix(BY_SERIAL)))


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
    misnamed = f"The window has no record of this {target.by}. It has {', '.join(map(as_named, known[:8]))}."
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
    whose = kpi.label + (f" of {level_name(row['by'], row['subject'])}" if row["subject"] else f" by {row['by']}")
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
