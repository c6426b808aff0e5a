"""Avoidable metal per lathe and per operator, from the frontier model of the cut.

Part of any excess over the frontier is damage that ran deeper than its reason shows. So only what one lathe
or operator cuts beyond the thriftiest, on like work, is called avoidable.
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
_DRAWS = 2000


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

    def crews(rows: pl.DataFrame) -> np.ndarray:
        others = ((rows[kind] == name).to_numpy() for kind, names in levels.items() for name in list(names)[1:])
        return np.column_stack([np.ones(rows.height), *others])

    frontier = fit_frontier(visits["cut_mm"].to_numpy(), cut_terms(visits, kinds_of_damage(visits))[1], crews(visits))
    draws = frontier.draw(_DRAWS, np.random.default_rng(1))
    teams = visits.group_by(list(levels)).len().sort(list(levels))
    rows = []
    for kind, names in levels.items():
        excess = {
            name: HALF_NORMAL_MEAN
            * frontier.excess_sd(crews(teams.with_columns(pl.lit(name).alias(kind))), draws)
            @ teams["len"].to_numpy()
            / visits.height
            for name in names
        }
        thriftiest = min(excess.values(), key=np.median)
        # The worst of several is bound to look bad against the best, so each pair is allowed less chance.
        sure = stats.norm.isf(FALSE_ACCUSATIONS / (len(levels) * len(names) * (len(names) - 1)))
        for name, own in excess.items():
            row = {
                "kind": kind,
                "name": name,
                "visits": names[name],
                "wheelsets": visits.filter(pl.col(kind) == name)["wheelsets"].sum(),
            }
            for what, values in (("excess", own), ("avoidable", own - thriftiest)):
                row |= dict(
                    zip(
                        (f"{what}_mm", f"{what}_low_mm", f"{what}_high_mm"),
                        np.quantile(values, [0.5, 0.025, 0.975]),
                        strict=True,
                    )
                )
            rows.append(row | {"stands_out": bool((own - thriftiest).mean() > sure * (own - thriftiest).std())})
    return CrewExcess.of(pl.DataFrame(rows).sort("kind", "avoidable_mm", descending=[False, True]))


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
