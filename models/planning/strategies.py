"""Comparing strategies: the paper's grid, its sensitivity to what was assumed, and a search for the cheapest."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from models.planning.life_cycle import Lives, Policy, simulate_lives
from schemas.settings.costs import Strategy, Study

Z_95 = 1.96
# A policy is within the limits if it adds at most this to the share of cycles that end with a flange out of limits.
# A judgement: not zero, so that Monte Carlo error alone does not rule a policy out.
MOST_BREACHES_ADDED = 0.005


@dataclass(frozen=True)
class Comparison:
    """Costs are per thousand distance units per wheelset. Savings are in per cent, with 95% intervals."""

    cells: pl.DataFrame  # a row per strategy and interval
    strategies: pl.DataFrame  # a row per strategy, averaged over the intervals


def compare_strategies(study: Study) -> Comparison:
    """Each strategy against the first, and against the first that is as safe as itself."""
    intervals, strategies = study.intervals, study.strategies
    lives = simulate_lives(study, [Policy(strategy, interval) for strategy in strategies for interval in intervals])
    cost, influence = (
        values.reshape(len(strategies), len(intervals), *values.shape[1:]) for values in _cost_and_influence(lives)
    )
    wheelsets = study.trains.units * sum(map(len, study.trains.vehicles))
    life = lives.distance.sum(axis=1).reshape(cost.shape) / wheelsets
    cells, overall = [], []
    for number, strategy in enumerate(strategies):
        # Keeping a wheel running unturned changes the risk, so only like is compared with like on cost alone.
        peer = next(
            at for at, other in enumerate(strategies) if other.keep_running_below_mm == strategy.keep_running_below_mm
        )
        labels = {"strategy": strategy.name, "comparable": peer == 0}
        for column, interval in enumerate(intervals):
            saving = _saving(cost[[number, 0], column, None], influence[[number, 0], column, None])
            cells.append(
                {**labels, "interval": interval, "cost": cost[number, column], "life": life[number, column], **saving}
            )
        on_peer = _saving(cost[[number, peer]], influence[[number, peer]])
        overall.append(
            {
                **labels,
                "cost": cost[number].mean(),
                **_saving(cost[[number, 0]], influence[[number, 0]]),
                "peer": strategies[peer].name,
            }
            | {f"peer_{name}": value for name, value in on_peer.items()}
        )
    return Comparison(pl.DataFrame(cells), pl.DataFrame(overall))


def _cost_and_influence(lives: Lives) -> tuple[np.ndarray, np.ndarray]:
    """Each policy's cost C̄ / L̄, and each unit's influence on its logarithm, Cᵢ/C̄ − Lᵢ/L̄ (the delta method).

    C is cost and L distance. Units are independent; the wheelsets within one are not.
    """
    cost, distance = (values.mean(axis=1, keepdims=True) for values in (lives.cost, lives.distance))
    return (cost / distance)[:, 0], lives.cost / cost - lives.distance / distance


def _saving(cost: np.ndarray, influence: np.ndarray) -> dict[str, float]:
    """100 (1 − first row's cost / second row's), averaged over the columns, with its 95% Monte Carlo interval."""
    ratio = cost[0] / cost[1]
    by_unit = (ratio[:, None] * (influence[0] - influence[1])).mean(axis=0)
    saving, margin = 100 * (1 - ratio.mean()), 100 * Z_95 * by_unit.std(ddof=1) / np.sqrt(by_unit.size)
    return {"saving": float(saving), "saving_low": float(saving - margin), "saving_high": float(saving + margin)}


def changed(study: Study, changes: Mapping[str, object]) -> Study:
    """A copy with settings like "wheels.new_diameter_mm" replaced, and checked again."""
    settings = study.model_dump()
    for path, value in changes.items():
        *tables, key = path.split(".")
        table = settings
        for name in tables:
            table = table[name]
        table[key] = value
    return Study(**settings)


def sensitivity(study: Study) -> pl.DataFrame:
    """The base cost and each comparable saving, as each assumption moves."""
    rows = []
    for assumption, changes in _variations(study):
        try:
            found = compare_strategies(changed(study, changes)).strategies.filter("comparable")
        except ValueError:  # that variation is impossible for this study
            continue
        rows.append(
            {"assumption": assumption, "cost": found["cost"][0], **dict(found.select("strategy", "saving")[1:].rows())}
        )
    return pl.DataFrame(rows)


def _variations(study: Study) -> Iterator[tuple[str, Mapping[str, object]]]:
    yield "as set", {}
    for name, step in (
        ("new_diameter_mm", 10),
        ("flange_thickness_new_mm", 1),
        ("flange_thickness_economic_mm", 1),
        ("flange_thickness_limit_mm", 1),
        ("flange_height_limit_mm", 3),
    ):
        for value in (getattr(study.wheels, name) - step, getattr(study.wheels, name) + step):
            yield f"{name} = {value:g}", {f"wheels.{name}": value}
    yield "no unavailability", {"costs.unavailability": 0}
    yield "an unplanned turning stops the train alone", {"costs.unplanned_unavailability_share": 1}
    first, second, *others = study.turnings.distance
    for factor in (0.5, 2):
        last = [
            *study.turnings.distance[:-1],
            study.turnings.distance[-2] + factor * np.diff(study.turnings.distance)[-1],
        ]
        yield f"longest distance between turnings = {last[-1]:g}", {"turnings.distance": last}
    shares = study.turnings.share_turned
    yield (
        f"no turning before {(first + second) / 2:g}",
        {"turnings.distance": [(first + second) / 2, second, *others], "turnings.share_turned": shares},
    )
    yield (
        f"economic_cut_as_printed = {str(not study.economic_cut_as_printed).lower()}",
        {"economic_cut_as_printed": not study.economic_cut_as_printed},
    )


@dataclass(frozen=True)
class Search:
    current: Policy
    best: Policy  # the cheapest that is as safe as the current one
    current_cost: float
    best_cost: float
    saving: dict[str, float]  # per cent, with its 95% interval
    tried: pl.DataFrame  # every policy, the cheapest first

    def yearly(self, study: Study, wheelsets: int) -> dict[str, float]:
        """The saving in money."""
        budget = self.current_cost * study.trains.distance_per_year * wheelsets
        return {"budget": budget} | {name: budget * share / 100 for name, share in self.saving.items()}


def search_policies(
    study: Study, current: Policy, refits: Sequence[Study] = (), with_alert_limits: bool = True
) -> Search:
    """Try every interval with every alert diameter, then measure the winner on fresh random numbers.

    The lowest of many noisy costs is biased downwards, hence the second simulation.

    Args:
        study: The models, the prices and the intervals to try.
        current: Today's policy, against which savings are measured.
        refits: The study as fitted to bootstrap samples. The spread of their savings widens the interval.
        with_alert_limits: Whether to try other diameters for economic turning than today's.
    """
    wheels = study.wheels
    limits: list[float | None] = [
        None,
        *(
            round(wheels.scrap_diameter_mm + share * (wheels.new_diameter_mm - wheels.scrap_diameter_mm))
            for share in (0.08, 0.16, 0.25, 0.33)
        ),
    ]
    limits = limits if with_alert_limits else [current.strategy.economic_below_mm]
    keep = dict.fromkeys([current.strategy.keep_running_below_mm, None, *limits[1:3]])
    strategies = [
        named_strategy(economic, running)
        for economic in limits
        for running in keep
        if not (economic and running and economic <= running)
    ]
    policies = [current, *(Policy(strategy, interval) for strategy in strategies for interval in study.intervals)]
    lives = simulate_lives(study, policies)
    breaches = lives.breaches.sum(axis=1) / lives.cycles.sum(axis=1)
    tried = (
        pl.DataFrame(
            {
                "strategy": [policy.strategy.name for policy in policies],
                "interval": [float(policy.interval) for policy in policies],
                "cost": _cost_and_influence(lives)[0],
                "within_limits": breaches <= breaches[0] + MOST_BREACHES_ADDED,
                "comparable": [
                    policy.strategy.keep_running_below_mm == current.strategy.keep_running_below_mm
                    for policy in policies
                ],
            }
        )
        .with_row_index()
        .sort("cost", "index")
    )
    best = policies[tried.filter("within_limits", "comparable")["index"][0]]

    def measured(version: Study, seed: int) -> tuple[np.ndarray, dict[str, float]]:
        cost, influence = _cost_and_influence(
            simulate_lives(version.model_copy(update={"seed": seed}), [best, current])
        )
        return cost, _saving(cost[:, None], influence[:, None])

    cost, saving = measured(study, study.seed + 1)
    if refits:
        of_fitting = Z_95 * np.std([measured(refit, study.seed + 1)[1]["saving"] for refit in refits], ddof=1)
        margin = float(np.hypot(saving["saving_high"] - saving["saving"], of_fitting))
        saving |= {"saving_low": saving["saving"] - margin, "saving_high": saving["saving"] + margin}
    return Search(
        current,
        best,
        float(cost[1]),
        float(cost[0]),
        saving,
        tried.drop("index").unique(["strategy", "interval"], maintain_order=True),
    )


def named_strategy(economic_below_mm: float | None, keep_running_below_mm: float | None) -> Strategy:
    parts = [
        f"{name} {limit:g}" for name, limit in (("ETT", economic_below_mm), ("KIR", keep_running_below_mm)) if limit
    ]
    return Strategy(
        name=" + ".join(parts) or "Renewal",
        economic_below_mm=economic_below_mm,
        keep_running_below_mm=keep_running_below_mm,
    )
