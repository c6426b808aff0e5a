"""Avoidable metal per lathe and per operator.

Part of any excess over the frontier is damage that ran deeper than its reason shows. So only what one lathe
or operator cuts beyond the thriftiest, on like work, is called avoidable. That is a difference of means, and comes
from least squares, which needs no shape for the excess. The frontier only says what the thriftiest itself adds.
"""

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy import stats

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
FEWEST_CLUSTERS = 10  # vehicles; with fewer, errors clustered by vehicle come out too small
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

    work, floors, rows = cut_terms(visits, kinds_of_damage(visits))[1], _least_excess(visits, levels), []
    for kind, names in levels.items():
        gaps, errors, freedom = _gaps(visits, work, levels, kind)
        # The best of several is bound to look better than it is, so the lower end allows for each of them.
        below, above = stats.t.isf([0.025 / (len(names) - 1), 0.025], freedom)
        sure = stats.t.isf(FALSE_ACCUSATIONS / (len(levels) * len(names) * (len(names) - 1)), freedom)
        for name, gap, error in zip(names, gaps, errors, strict=True):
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


def _crews(rows: pl.DataFrame, levels: Levels) -> np.ndarray:
    """A column for each lathe and operator but the first of its kind."""
    return np.column_stack([rows[kind] == name for kind, names in levels.items() for name in list(names)[1:]])


def _gaps(visits: pl.DataFrame, work: np.ndarray, levels: Levels, kind: str) -> tuple[np.ndarray, np.ndarray, int]:
    """How much more each of a kind cuts than each other, with the standard errors and their degrees of freedom."""
    from statsmodels.regression.linear_model import OLS

    crews = _crews(visits, {kind: levels[kind]} | levels)
    if np.linalg.matrix_rank(np.column_stack([work[:, 0], crews])) <= crews.shape[1]:
        crews = _crews(visits, {kind: levels[kind]})  # each lathe has operators of its own, and cannot be held equal
    model = OLS(visits["cut_mm"].to_numpy(), np.column_stack([crews, work]))
    vehicles = visits["vehicle"].rank("dense").fill_null(0).to_numpy().astype(int)
    if (count := len(set(vehicles))) >= FEWEST_CLUSTERS:
        fit = model.fit(cov_type="cluster", cov_kwds={"groups": vehicles})
    else:
        fit, count = model.fit(cov_type="HC1"), visits.height
    picks = np.eye(len(levels[kind]), len(fit.params), k=-1)
    pairs = picks[:, None] - picks[None]
    variances = np.einsum("abi,ij,abj->ab", pairs, fit.cov_params(), pairs)
    return pairs @ fit.params, np.sqrt(variances.clip(0)), min(count, *levels[kind].values()) - 1


def _least_excess(visits: pl.DataFrame, levels: Levels) -> dict[str, np.ndarray]:
    """What the thriftiest of each kind cuts beyond the frontier, with its interval. Nothing, if no frontier shows."""

    def terms(rows: pl.DataFrame) -> np.ndarray:
        return np.column_stack([np.ones(rows.height), _crews(rows, levels)])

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
