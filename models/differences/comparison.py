"""Setting each level of each factor against the other levels, for one KPI."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import permutations

import numpy as np
import polars as pl

from kpi.levels import by_level
from models.differences.regression import Cells, Estimate, Regression
from models.threads import on_one_thread
from schemas.errors import UnfitData

FEWEST_VEHICLES, FEWEST_RECORDS = 3, 10  # of a level. Two vehicles say next to nothing of how vehicles vary
FEWEST_FREEDOM = 1  # with less, a single vehicle decides the result
MOST_OVERLAP = 0.25  # of two factors that nearly always go together: the share of their records that parts them
MOST_LEVELS = 40  # of a factor: the commonest. The fit's time grows with the square of their number
MOST_CLUSTERS = 100  # a larger fleet's vehicles are pooled into so many, which is as valid and much faster
_REST = ""  # the level of the records that have none, or one too rare to compare
_ALONE = "No other level has enough records to set it against."


@dataclass(frozen=True)
class Level:
    factor: str
    subject: str
    count: int
    amount: float
    weight: float
    estimate: Estimate | None = None
    tied_to: tuple[str, ...] = ()  # the factors that it cannot be told apart from
    is_confounded: bool = False  # its estimate belongs as much to a level of one of those
    against: tuple[str, ...] = ()  # the only levels that it could be set against, if those are not all
    why_not: str | None = None  # it has no estimate


@on_one_thread()
def compare(records: pl.DataFrame, factors: Sequence[str], covariates: Sequence[str] = ()) -> list[Level]:
    """`records` have `amount`, `weight`, `replicate` (the vehicle) and `month`, and the factors as text.

    `covariates` are numbers that are held equal as well. A factor with a single level is passed over.
    """
    levels = [level for factor in factors for level in _levels(records, factor)]
    usable: dict[str, list[Level]] = {}
    for level in levels:
        if not level.why_not:
            usable.setdefault(level.factor, []).append(level)
    if not any(len(own) > 1 for own in usable.values()):
        return [replace(level, why_not=level.why_not or _ALONE) for level in levels]
    try:
        model = _Model(records, usable, covariates)
    except UnfitData as error:
        return [replace(level, why_not=level.why_not or str(error)) for level in levels]
    return [level if level.why_not else model.compared(level) for level in levels]


@on_one_thread()
def pairwise(
    records: pl.DataFrame, factor: str, held: Sequence[str], covariates: Sequence[str]
) -> dict[tuple[str, str], Estimate]:
    """Each level of `factor` against each other one. `records` are as for `compare`, and none lacks a level.

    The factors `held` are held equal if they can be. They cannot where each lathe has operators of its own.
    """
    model = _Model(records, {name: _levels(records, name) for name in (factor, *held)}, covariates)
    pairs = model.pairs(factor)
    if pairs is None and not held:
        raise UnfitData(f"No {factor} can be compared with another, as they are never given the same kind of work.")
    return pairs or pairwise(records, factor, (), covariates)


def _levels(records: pl.DataFrame, factor: str) -> list[Level]:
    sums = (
        by_level(records, [factor], pl.len().alias("count"), pl.sum("amount", "weight"), pl.n_unique("replicate"))
        .drop_nulls("level")
        .drop("factor")
        .sort("count", "level", descending=[True, False])
    )
    levels = []
    for rank, (subject, count, amount, weight, vehicles) in enumerate(sums.rows() if sums.height > 1 else []):
        why_not = None
        if vehicles < FEWEST_VEHICLES or count < FEWEST_RECORDS:
            why_not = (
                f"Too few records: it takes {FEWEST_RECORDS} from {FEWEST_VEHICLES} vehicles, "
                f"and this has {count:,} from {vehicles:,}."
            )
        elif amount <= 0:
            why_not = "Nothing was lost on the whole, so there is no ratio."
        elif rank >= MOST_LEVELS:
            why_not = f"Only the {MOST_LEVELS} commonest levels are compared."
        levels.append(Level(factor, subject, count, amount, weight, why_not=why_not))
    return levels


class _Model:
    """The design has a column for every level, so a contrast reads as it is meant; `Regression` drops what repeats."""

    def __init__(self, records: pl.DataFrame, levels: dict[str, list[Level]], covariates: Sequence[str]) -> None:
        self._levels, terms = levels, [*levels, *covariates]
        for factor, own in levels.items():
            is_compared = pl.col(factor).is_in([level.subject for level in own])
            records = records.with_columns(pl.when(is_compared).then(factor).otherwise(pl.lit(_REST)).alias(factor))
            if records.filter(pl.col(factor) == _REST)["amount"].sum() <= 0:  # its logarithm would not exist
                records = records.filter(is_compared)
        rows = records.group_by(terms).agg(pl.sum("weight")).sort(terms).with_row_index("row")
        records = records.join(rows.drop("weight"), on=terms)
        self._columns = [(factor, subject) for factor in levels for subject in rows[factor].unique().sort()]
        indicators = [(rows[factor] == subject).to_numpy() for factor, subject in self._columns]
        self._x = np.column_stack([*indicators, *(rows[name].to_numpy() for name in covariates)]).astype(float)
        self._weight = rows["weight"].to_numpy()
        clusters = {"replicate": pl.col("replicate").rank("dense") % MOST_CLUSTERS}
        if "season" in levels:
            clusters["month"] = pl.col("month").rank("dense")
        self._fit = Regression(self._x, {name: _summed(records, cluster) for name, cluster in clusters.items()})

    def compared(self, level: Level) -> Level:
        others = [other for other in self._levels[level.factor] if other is not level]
        if not others:
            return replace(level, why_not=_ALONE)
        if peers := [other for other in others if self._fit.can_estimate(self._unit(level) - self._unit(other))]:
            rest = np.average([self._unit(peer) for peer in peers], axis=0, weights=[peer.weight for peer in peers])
            against = tuple(sorted(peer.subject for peer in peers)) if len(peers) < len(others) else ()
            alone = self._estimated(replace(level, against=against), self._unit(level) - rest)
            if alone.estimate and alone.estimate.freedom >= FEWEST_VEHICLES:
                return alone
            # Perhaps only a few vehicles part it from another factor. A difference must not vanish between the two.
            jointly = self._with_its_ties(level, others, MOST_OVERLAP)
            return jointly if jointly.estimate and jointly.is_confounded else alone
        return self._with_its_ties(level, others, overlap=0)

    def pairs(self, factor: str) -> dict[tuple[str, str], Estimate] | None:
        """None if some cannot be told apart from the other factors."""
        units = {level.subject: self._unit(level) for level in self._levels[factor]}
        contrasts = {(one, other): units[one] - units[other] for one, other in permutations(units, 2)}
        if not all(map(self._fit.can_estimate, contrasts.values())):
            return None
        return {pair: self._fit.estimate(contrast, "replicate") for pair, contrast in contrasts.items()}

    def _with_its_ties(self, level: Level, others: list[Level], overlap: float) -> Level:
        """For a level whose records share no level of some other factor with the rest, or no more than `overlap`.

        If each side has several of those, as a bogie has axles, it is judged by their average. If one has a single
        one, the two are the same thing under two names, and neither is given the difference.
        """
        inside, outside = (self._x @ sum(map(self._unit, side)) > 0 for side in ([level], others))
        own, rest = (np.average(self._x[side], axis=0, weights=self._weight[side]) for side in (inside, outside))
        contrast, ties, is_coarser = np.zeros(self._x.shape[1]), [], True
        for factor in self._levels:
            at = [place for place, column in enumerate(self._columns) if column[0] == factor]
            if np.minimum(own[at], rest[at]).sum() <= overlap:
                contrast[at] = own[at] - rest[at]
                if factor != level.factor:
                    ties.append(factor)
                    is_coarser &= all(np.count_nonzero(side[at] > overlap) > 1 for side in (own, rest))
        level = replace(level, tied_to=tuple(ties))
        if not (ties and self._fit.can_estimate(contrast)):
            return replace(level, why_not="It cannot be told apart from the other factors taken together.")
        return self._estimated(replace(level, is_confounded=not is_coarser), contrast)

    def _estimated(self, level: Level, contrast: np.ndarray) -> Level:
        estimates = [self._fit.estimate(contrast, "replicate")]
        if level.factor == "season":  # one wet month, or one round with a bad gauge, touches every vehicle
            estimates.append(self._fit.estimate(contrast, "month"))
        if not all(one.freedom >= FEWEST_FREEDOM for one in estimates):
            return replace(level, why_not="Too few records: it would rest on one or two vehicles or months.")
        return replace(level, estimate=max(estimates, key=lambda one: one.interval()[1]))

    def _unit(self, level: Level) -> np.ndarray:
        unit = np.zeros(self._x.shape[1])
        if (column := (level.factor, level.subject)) in self._columns:
            unit[self._columns.index(column)] = 1
        return unit


def _summed(records: pl.DataFrame, cluster: pl.Expr) -> Cells:
    sums = records.group_by("row", cluster=cluster).agg(pl.sum("amount", "weight")).sort("row", "cluster")
    return Cells(*(sums[name].to_numpy() for name in ("row", "cluster", "amount", "weight")))
