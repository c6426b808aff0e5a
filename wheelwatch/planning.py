"""Planning: the maintenance interval, life-cycle cost, the cheapest policy, avoidable metal and the work list."""

import tomllib
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import ValidationError

from alerts.signal import roughly
from kpi.fleet_study import FleetStudy, fit_fleet_study, prices, refitted, visits_for_planning
from kpi.work_list import due_wheelsets
from models.lifetimes import numbers
from models.planning import interval, strategies
from models.planning.waste import excess_by_crew
from schemas.errors import SettingsError, UsageError
from schemas.settings.costs import Study
from schemas.settings.fleets import FleetSettings
from schemas.settings.toml import explain, parse_toml
from warehouse.progress import report
from wheelwatch.api import PathLike, Workspace
from wheelwatch.sources import Source, as_table, chosen_fleet

PAPER_STUDY = Path(__file__).parent / "data" / "andrade_stow_2017.toml"


@dataclass(frozen=True)
class CostResult:
    """Costs are per thousand `distance_unit` per wheelset; savings are in per cent, with 95% intervals."""

    currency: str
    distance_unit: str
    wheelsets: int
    strategies: pl.DataFrame
    cells: pl.DataFrame
    sensitivity: pl.DataFrame | None


@dataclass(frozen=True)
class PolicyResult:
    currency: str
    current: dict[str, Any]  # strategy, interval_km, cost_per_1000km
    best: dict[str, Any]
    saving_percent: dict[str, float]  # saving, saving_low, saving_high
    yearly: dict[str, float]  # the same in money, and today's budget
    wheelsets: int
    parts: dict[str, str]
    tried: pl.DataFrame

    @property
    def verdict(self) -> str:
        if self.best == self.current or self.saving_percent["saving_low"] <= 0:
            return "No policy within the limits is clearly cheaper than today's."
        low, likely, high = (roughly(self.yearly[name]) for name in ("saving_low", "saving", "saving_high"))
        return (
            f"{self.best['policy']}: this would save about {likely} {self.currency} a year "
            f"({self.saving_percent['saving']:.1f}%; likely {low} to {high}) on {self.wheelsets:,} wheelsets."
        )


def plan_interval(
    source: Source, distance: str | None = None, wear: str | None = None, *, limit: float, fleet: str | None = None
) -> interval.IntervalPlan:
    """Gamma-percent lives in km, for a wear of `limit` mm. A workspace gives its natural wear between turnings."""
    if isinstance(source, Workspace):
        visits = source.snapshot().scan("visits").filter(pl.col("distance_km") > 0, fleet=chosen_fleet(source, fleet))
        # Gauge noise can make a little wear read as less than none.
        table = (
            visits.sort("bogie_key", "visit")
            .select("distance_km", pl.col("natural_wear_mm").clip(0))
            .drop_nulls()
            .collect()
        )
        distance, wear = table.columns
    else:
        table = as_table(source, {"distance": distance, "wear": wear}, [distance, wear])
    return interval.plan_interval(numbers(table[str(distance)]), numbers(table[str(wear)]), limit)


def read_study(file: PathLike | None = None) -> Study:
    """The paper's study, with whatever a settings file changes. One in another distance unit must be complete."""
    settings = tomllib.loads(PAPER_STUDY.read_text(encoding="utf-8"))
    if file:
        own = parse_toml(Path(file))
        is_whole = (
            own.get("distance_unit", settings["distance_unit"]) != settings["distance_unit"]
            or own.keys() >= settings.keys()
        )
        settings = own if is_whole else _merged(settings, own)
    try:
        return Study.model_validate(settings)
    except ValidationError as error:
        raise SettingsError(f"{file}: {explain(error).replace('settings.md', 'planning.md')}.") from None


def plan_cost(study: Study | PathLike | None = None, *, sensitivity: bool = False) -> CostResult:
    """Every strategy of a study at every interval; by default the ten and seven of Andrade & Stow (2017)."""
    study = study if isinstance(study, Study) else read_study(study)
    report("Simulating the strategies")
    found = strategies.compare_strategies(study)
    wheelsets = study.trains.units * sum(map(len, study.trains.vehicles))
    moved = strategies.sensitivity(study) if sensitivity else None
    return CostResult(study.costs.currency, study.distance_unit, wheelsets, found.strategies, found.cells, moved)


def fit_study(workspace: Workspace, fleet: str | None = None) -> FleetStudy:
    """Fit the wear, damage and cut models to a fleet. `parts` says what is fitted and what is borrowed."""
    name = chosen_fleet(workspace, fleet)
    return fit_fleet_study(visits_for_planning(workspace.snapshot(), name), _settings_of(workspace, name), read_study())


def plan_policy(workspace: Workspace, fleet: str | None = None) -> PolicyResult:
    """The cheapest turning interval and alert diameter within the limits, and its yearly saving on today's."""
    own = fit_study(workspace, fleet)
    refits = refitted(own)
    report("Searching the policies")
    search = strategies.search_policies(own.study, own.current, refits, with_alert_limits=own.knows_flanges)

    def described(policy: Any, cost: float) -> dict[str, Any]:
        fixed = policy.interval < own.study.validity.longest_distance - 0.1
        limit = policy.strategy.economic_below_mm
        words = (
            f"Turning at {policy.interval * 1000:,.0f} km at the latest" if fixed else "Turning when the wheels need it"
        )
        words += f", economically at {limit:g} mm and below" if limit else ", always in full"
        return {
            "policy": words,
            "interval_km": policy.interval * 1000 if fixed else None,
            "economic_below_mm": limit,
            "cost_per_1000km": cost,
        }

    return PolicyResult(
        own.study.costs.currency,
        described(search.current, search.current_cost),
        described(search.best, search.best_cost),
        search.saving,
        search.yearly(own.study, own.wheelsets),
        own.wheelsets,
        own.parts,
        search.tried,
    )


def avoidable_metal(workspace: Workspace, fleet: str | None = None) -> pl.DataFrame:
    """What each lathe and operator cuts beyond the thriftiest: in mm and km of life per turning, and money a year."""
    name, snapshot = chosen_fleet(workspace, fleet), workspace.snapshot()
    visits, settings = visits_for_planning(snapshot, name), _settings_of(workspace, name)
    rate = snapshot.table("fleets").filter(fleet=name)["total_rate_mm_per_1000km"].item()
    new, scrap = settings.new_diameter_mm, settings.scrap_diameter_mm
    crews = excess_by_crew(visits)
    years = max(visits.select((pl.col("date").max() - pl.col("date").min()).dt.total_days()).item(), 30) / 365.25
    per_mm = prices(settings, read_study())[0]["renewal"] / (new - scrap) if new and scrap else None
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
        currency=pl.lit(settings.planning.currency),
    )


def work_list(
    workspace: Workspace, weeks: int = 6, *, fleet: str | None = None, as_of: date | None = None
) -> pl.DataFrame:
    """The wheelsets due within `weeks`, each to turn, turn economically or renew, with the reason."""
    if weeks < 1:
        raise UsageError("A work list covers one week or more.")
    name, snapshot = chosen_fleet(workspace, fleet), workspace.snapshot()
    return due_wheelsets(
        snapshot, name, _settings_of(workspace, name), as_of or snapshot.manifest.as_of or date.today(), weeks
    )


def _settings_of(workspace: Workspace, fleet: str) -> FleetSettings:
    return workspace.settings.fleets.get(fleet, FleetSettings())


def _merged(base: dict[str, Any], own: dict[str, Any]) -> dict[str, Any]:
    both = {
        name: _merged(base[name], value)
        for name, value in own.items()
        if isinstance(value, dict) and isinstance(base.get(name), dict)
    }
    return base | own | both
