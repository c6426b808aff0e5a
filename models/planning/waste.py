"""Avoidable metal per lathe and per operator.

Part of any excess over the frontier is damage that ran deeper than its reason shows. So only what one lathe
or operator cuts beyond the thriftiest, on like work, is called avoidable. That comes from the model of `differences`,
which needs no shape for the excess. The frontier only says what the thriftiest itself adds.
"""

from dataclasses import astuple

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy import stats

from models.differences.comparison import FEWEST_FREEDOM, pairwise
from models.differences.regression import Estimate
from models.planning.fleet_study import prices
from models.planning.frontier import HALF_NORMAL_MEAN, fit_frontier
from models.planning.own_fleet import cut_terms, kinds_of_damage
from schemas.dates import days_between
from schemas.errors import UnfitData
from schemas.settings.costs import Study
from schemas.settings.fleets import FleetSettings
from schemas.tables.history import PlanningVisits
from schemas.tables.planning import CrewExcess

FEWEST_VISITS = 15  # of one lathe or operator
FALSE_ACCUSATIONS = 0.01  # the chance that anyone stands out in a fleet where all work alike
FEWEST_CLUSTERS = 10  # vehicles; with fewer, they say too little of how vehicles vary, and each visit counts alone
_DRAWS = 2000
_ROUNDING_MM = 1e-6

Levels = dict[str, dict[str, int]]  # for "lathe" and "operator": each name, and its visits


def excess_by_crew(visits: pl.DataFrame) -> DataFrame[CrewExcess]:
    """A row per lathe and operator, in mm per turning with 95% intervals, as if each did all the visits."""
    levels = {}
    for kind in ("lathe", "operator"):
        counts = visits[kind].drop_nulls().value_counts().filter(pl.col("count") >= FEWEST_VISITS).sort(kind)
        levels[kind] = dict(counts.rows())
    levels = {kind: names for kind, names in levels.items() if len(names) >= 2}
    if not levels:
        raise UnfitData(
            f"This needs a lathe or operator column, with two or more that have done {FEWEST_VISITS} visits each."
        )
    visits = visits.filter(pl.col(kind).is_in(list(names)) for kind, names in levels.items())

    floors, rows = _least_excess(visits, levels), []
    for kind, names in levels.items():
        for name, gap, error, freedom in zip(names, *_gaps(visits, levels, kind), strict=True):
            # The best of several is bound to look better than it is, so the lower end allows for each of them.
            below, above = stats.t.isf(0.025 / (len(names) - 1), freedom), stats.t.isf(0.025, freedom)
            sure = stats.t.isf(FALSE_ACCUSATIONS / (len(levels) * len(names) * (len(names) - 1)), freedom)
            avoidable = np.array([gap, gap - below * error, gap + above * error]).max(axis=1)
            row = {
                "kind": kind,
                "name": name,
                "visits": names[name],
                "wheelsets": visits.filter(pl.col(kind) == name)["wheelsets"].sum(),
                "stands_out": bool((gap > sure * error + _ROUNDING_MM).any()),
            }
            for what, values in (("excess", floors[kind] + avoidable), ("avoidable", avoidable)):
                row |= dict(zip((f"{what}_mm", f"{what}_low_mm", f"{what}_high_mm"), values, strict=True))
            rows.append(row)
    return CrewExcess.of(pl.DataFrame(rows).sort("kind", "avoidable_mm", descending=[False, True]))


def _gaps(visits: pl.DataFrame, levels: Levels, kind: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """How much more each of a kind cuts than each other, in mm, with the standard errors and their freedom."""
    terms, columns = cut_terms(visits, kinds_of_damage(visits))
    work = dict(zip(terms[1:], stats.zscore(columns[:, 1:]).T, strict=True))
    has_clusters = visits["vehicle"].n_unique() >= FEWEST_CLUSTERS
    replicate = pl.coalesce(pl.col("vehicle").cast(pl.String), "bogie_key") if has_clusters else pl.int_range(pl.len())
    records = visits.select(*levels, amount="cut_mm", weight=1.0, replicate=replicate).hstack(pl.DataFrame(work))
    found = pairwise(records, kind, [other for other in levels if other != kind], list(work))
    names, same = levels[kind], Estimate(log_ratio=0, error=0, freedom=np.inf)
    log_ratio, error, freedom = np.array(
        [[astuple(found.get((one, other), same)) for other in names] for one in names]
    ).transpose(2, 0, 1)
    # Each one's mean cut, had it done all the visits. Weighted by the visits that each did, these give the fleet's.
    relative = np.exp(log_ratio[:, 0])
    means = relative * visits["cut_mm"].to_numpy().mean() / np.average(relative, weights=list(names.values()))
    return means[:, None] - means, error * (means[:, None] + means) / 2, freedom.clip(FEWEST_FREEDOM)


def _least_excess(visits: pl.DataFrame, levels: Levels) -> dict[str, np.ndarray]:
    """What the thriftiest of each kind cuts beyond the frontier, with its interval. Nothing, if no frontier shows."""

    def terms(rows: pl.DataFrame) -> np.ndarray:
        crews = [rows[kind] == name for kind, names in levels.items() for name in list(names)[1:]]
        return np.column_stack([np.ones(rows.height), *crews])

    try:
        frontier = fit_frontier(
            visits["cut_mm"].to_numpy(), cut_terms(visits, kinds_of_damage(visits))[1], terms(visits)
        )
    except UnfitData:
        return dict.fromkeys(levels, np.zeros(3))
    draws = frontier.draw(_DRAWS, np.random.default_rng(1))
    teams = visits.group_by(list(levels)).len().sort(list(levels))
    shares, floors = teams["len"].to_numpy() / visits.height, {}
    for kind, names in levels.items():
        each = (
            frontier.excess_sd(terms(teams.with_columns(pl.lit(name).alias(kind))), draws) @ shares for name in names
        )
        floors[kind] = HALF_NORMAL_MEAN * np.quantile(min(each, key=np.median), [0.5, 0.025, 0.975])
    return floors


def priced_excess(
    visits: DataFrame[PlanningVisits], rate: float | None, fleet: FleetSettings, paper: Study
) -> pl.DataFrame:
    """`CrewExcess`, with what is avoidable in km of life and in money a year. `rate` is in mm per 1000 km."""
    new, scrap = fleet.new_diameter_mm, fleet.scrap_diameter_mm
    crews = excess_by_crew(visits)
    years = max(visits.select(days_between(pl.col("date").min(), pl.col("date").max())).item(), 30) / 365.25
    per_mm = prices(fleet, paper)[0]["renewal"] / (new - scrap) if new and scrap else None
    factors = {
        "km": pl.lit(1000 / rate if rate else None, pl.Float64),
        "money_per_year": pl.lit(per_mm, pl.Float64) * pl.col("wheelsets") / years,
    }
    return crews.with_columns(
        *(
            (pl.col(f"avoidable{end}_mm") * factor).round().alias(f"avoidable{end}_{unit}")
            for unit, factor in factors.items()
            for end in ("", "_low", "_high")
        ),
        pl.col("^.*_mm$").round(2),
        currency=pl.lit(fleet.planning.currency),
    )
