"""The answers of a cost study: what each strategy costs, and a fleet's cheapest policy."""

from dataclasses import dataclass
from typing import TypedDict

import polars as pl

from kpi.wording import roughly
from models.planning import strategies
from models.planning.fleet_study import FleetStudy, refitted
from models.planning.life_cycle import Policy
from models.progress import report
from schemas.settings.costs import Study


class PricedPolicy(TypedDict):
    policy: str  # in words
    interval_km: float | None
    economic_below_mm: float | None
    cost_per_1000km: float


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
    current: PricedPolicy
    best: PricedPolicy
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


def strategy_costs(study: Study, sensitivity: bool) -> CostResult:
    report("Simulating the strategies")
    found = strategies.compare_strategies(study)
    wheelsets = study.trains.units * sum(map(len, study.trains.vehicles))
    moved = strategies.sensitivity(study) if sensitivity else None
    return CostResult(study.costs.currency, study.distance_unit, wheelsets, found.strategies, found.cells, moved)


def cheapest_policy(own: FleetStudy) -> PolicyResult:
    refits = refitted(own)
    report("Searching the policies")
    search = strategies.search_policies(own.study, own.current, refits, with_alert_limits=own.knows_flanges)

    def priced(policy: Policy, cost: float) -> PricedPolicy:
        km = policy.interval * 1000 if policy.interval < own.study.validity.longest_distance - 0.1 else None
        limit = policy.strategy.economic_below_mm
        words = f"Turning at {km:,.0f} km at the latest" if km else "Turning when the wheels need it"
        words += f", economically at {limit:g} mm and below" if limit else ", always in full"
        return PricedPolicy(policy=words, interval_km=km, economic_below_mm=limit, cost_per_1000km=cost)

    return PolicyResult(
        own.study.costs.currency,
        priced(search.current, search.current_cost),
        priced(search.best, search.best_cost),
        search.saving,
        search.yearly(own.study, own.wheelsets),
        own.wheelsets,
        own.parts,
        search.tried,
    )
