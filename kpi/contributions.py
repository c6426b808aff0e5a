"""Which levels account for a KPI's miss of its target, or for its change. Nothing is held equal.

To a miss, a level adds its amount less what its weight would give at the target.

With shares s of the KPI's weight and values v, and a bar for the mean of the two periods, a level adds

    s̄·Δv  by changing itself,   and   Δs·(v̄ − the rest's v̄)  by its share

to the change of the whole. What is left is the change of the rest.
"""

from collections.abc import Sequence
from datetime import date

import polars as pl

from kpi.definitions import Kpi
from kpi.labels import PREFIX
from kpi.levels import GIVEN_REASON, by_level, level_name
from kpi.wording import counted
from schemas.tables.trends import BY_WHEEL

MOST_CONTRIBUTORS = 3
LEAST_CHANGE = 0.05  # as a share of the KPI; less needs no explaining
FEWEST_RECORDS = 10  # in the level now, and in the rest in both periods
# If everything changes alike, a level with half the records adds half. So the rest must also have changed little.
MOST_IN_THE_REST = 1 / 3

_OF_LATHE = ("lathe", "operator", "reason")


def contributors(days: pl.DataFrame, kpi: Kpi, missed: pl.DataFrame) -> dict[str, str]:
    """For each subject that `missed` its `bound`, a sentence on the parts of it that add most to that.

    `days` have `subject`, `part` and the KPI's sums.
    """
    amount, weight, bound = pl.col("amount"), pl.col("weight"), pl.col("bound")
    worst = (
        by_level(days, ["part"], pl.sum("amount", "weight", "count"), within=["subject"])
        .join(missed.select("subject", bound, side=(pl.col("value") - bound).sign()), on="subject")
        .with_columns(value=(amount / weight).round(6), beyond=((amount - bound * weight) * pl.col("side")).round(6))
        .filter(pl.col("level").is_not_null(), weight > 0, pl.col("beyond") > 0)
        .sort("beyond", "level", descending=[True, False])
        .group_by("subject")
        .head(MOST_CONTRIBUTORS)
    )
    words: dict[str, list[str]] = {}
    for subject, part, value, count in worst.select("subject", "level", "value", "count").rows():
        words.setdefault(subject, []).append(f"{part} ({kpi.text(value)}, {counted(count, kpi.counted)})")
    return {subject: f"The main contributors: {', '.join(named)}." for subject, named in words.items()}


def explained(records: pl.DataFrame, kpi: Kpi, since: date, upward: dict[str, bool]) -> dict[str, str]:
    """A sentence for each subject in `upward` whose KPI has moved that way, if one level accounts for most of it.

    `records` have `subject`, `date`, `amount`, `weight` and the factors: those from `since`, and of the period before.
    """
    records = records.filter(pl.col("subject").is_in(list(upward)))
    records = records.with_columns(GIVEN_REASON, now=pl.col("date") >= since)
    labels = [name for name in records.columns if name.startswith(PREFIX)]
    levels = _levels(records, [*labels, *(_OF_LATHE if kpi.depends_on_lathe else ()), *BY_WHEEL])
    change, own, mix = pl.col("change"), pl.col("own"), pl.col("mix")
    has_shrunk = (pl.col("share_now") < pl.col("share_before")) & (mix.abs() > own.abs())
    best = (
        levels.filter(
            (change > 0) == pl.col("subject").replace_strict(upward, default=None, return_dtype=pl.Boolean),
            change.abs() >= LEAST_CHANGE * pl.col("whole_before").abs(),
            pl.min_horizontal("count_now", "rest_count_now", "rest_count_before") >= FEWEST_RECORDS,
            pl.col("rest_change") / change <= MOST_IN_THE_REST,
            (own + mix) / change > 0.5,
        )
        # Of several that would do, the one that leaves least unexplained; then one that grew, not what it displaced.
        .sort((pl.col("rest_change") / change).abs().round(1), has_shrunk, "share_now", "factor", "level")
        .unique("subject", keep="first")
    )
    sentences = {}
    for row in best.to_dicts():
        name = level_name(row["factor"].removeprefix(PREFIX), row["level"])
        if row["own"] / row["change"] >= row["mix"] / row["change"]:
            worse = {"lower": row["change"] > 0, "higher": row["change"] < 0}.get(
                kpi.better, abs(row["value_now"]) > abs(row["value_before"])
            )
            before, now = kpi.text(row["value_before"]), kpi.text(row["value_now"])
            how = f"got {'worse' if worse else 'better'}: from {before} to {now}"
        else:
            how = (
                f"became {'more' if row['share_now'] > row['share_before'] else 'less'} common: from "
                f"{row['share_before']:.0%} to {row['share_now']:.0%} of the whole, at {kpi.text(row['value_now'])}"
            )
        sentences[row["subject"]] = f"Most of the {'rise' if row['change'] > 0 else 'fall'} is in {name}, which {how}."
    return sentences


def _levels(records: pl.DataFrame, factors: Sequence[str]) -> pl.DataFrame:
    """A row for each subject, factor and level, with its figures and the rest's, before and now."""
    periods = {"before": ~pl.col("now"), "now": pl.col("now")}
    sides = {"amount": pl.col("amount"), "weight": pl.col("weight"), "count": pl.col("weight").is_not_null()}
    sums = {f"{name}_{when}": side.filter(of).sum() for name, side in sides.items() for when, of in periods.items()}
    rows = by_level(records, factors, *(one.alias(name) for name, one in sums.items()), within=["subject"])
    rows = rows.with_columns(
        (pl.sum(name).over("subject", "factor") - pl.col(name)).alias(f"rest_{name}") for name in sums
    )
    for when in periods:
        amount, weight, rest_amount, rest_weight = (
            pl.col(f"{whose}{side}_{when}") for whose in ("", "rest_") for side in ("amount", "weight")
        )
        rows = rows.with_columns(
            pl.when(weight > 0).then(amount / weight).alias(f"value_{when}"),
            pl.when(rest_weight > 0).then(rest_amount / rest_weight).alias(f"rest_{when}"),
            ((amount + rest_amount) / (weight + rest_weight)).alias(f"whole_{when}"),
            (weight / (weight + rest_weight)).alias(f"share_{when}"),
        )

    def mean(name: str) -> pl.Expr:
        return (pl.col(f"{name}_now") + pl.col(f"{name}_before")) / 2

    def step(name: str) -> pl.Expr:
        return pl.col(f"{name}_now") - pl.col(f"{name}_before")

    return (
        rows.with_columns(pl.col("value_before").fill_null(pl.col("value_now")))  # a new level has only become common
        .with_columns(
            change=step("whole"),
            rest_change=step("rest"),
            own=mean("share") * step("value"),
            mix=step("share") * (mean("value") - mean("rest")),
        )
        .drop_nulls(["level", "own", "mix"])
    )
