"""The life of a wheelset, simulated: equations 1 to 13 of Andrade & Stow (2017).

A life is a series of cycles. In each, the wheelset runs until it needs turning or the fixed interval ends, wears (2,
6 to 8) and may be damaged (3). It is then turned in full (4), turned economically (5) or kept running, as its strategy
says (13), until a cut would take it under the scrap diameter (12). A policy is rated by Σ cost (1) / Σ distance.

Policies share common random numbers, wheelset by wheelset and cycle by cycle, so that their differences are precise.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from schemas.errors import UnfitData
from schemas.settings.costs import Effects, Strategy, Study

MOST_CYCLES = 300  # far more than any wheel has metal for: it only stops a study whose wheels never wear out
FULL_TURN, ECONOMIC_TURN, KEEP_RUNNING = 0, 1, 2
_BLOCK = 200_000  # lives simulated at a time


@dataclass(frozen=True)
class Policy:
    strategy: Strategy
    interval: float


@dataclass(frozen=True)
class Lives:
    """Arrays of policies by units, summed over each unit's wheelsets."""

    cost: np.ndarray
    distance: np.ndarray
    turnings: np.ndarray
    breaches: np.ndarray  # cycles that ended with a flange out of limits
    cycles: np.ndarray


def decide(
    must_turn: np.ndarray, diameter: np.ndarray, economic_below: np.ndarray, keep_running_below: np.ndarray
) -> np.ndarray:
    """Equation 13. An alert limit that a strategy lacks is minus infinity."""
    turn = np.where(diameter <= economic_below, ECONOMIC_TURN, FULL_TURN)
    return np.where(~must_turn & (diameter <= keep_running_below), KEEP_RUNNING, turn)


def must_renew(diameter_after: np.ndarray, study: Study) -> np.ndarray:
    """Equation 12."""
    return diameter_after < study.wheels.scrap_diameter_mm


def economic_cut(full_cut: np.ndarray, damage_cut: np.ndarray, thickness: np.ndarray, study: Study) -> np.ndarray:
    """Equation 5."""
    wheels = study.wheels
    to_restore = wheels.diameter_per_flange_mm * (wheels.flange_thickness_economic_mm - thickness)
    at_least = full_cut if study.economic_cut_as_printed else damage_cut
    return np.where(to_restore > 0, np.maximum(to_restore, at_least), damage_cut)


class RandomNumbers:
    """The random numbers of a study. Those of a cycle are drawn when it is first reached."""

    def __init__(self, study: Study) -> None:
        self._study, self._rng = study, np.random.default_rng(study.seed)
        trains, rng = study.trains, self._rng
        self.kinds = [kind for vehicle in trains.vehicles for kind in vehicle] * trains.units
        self.size = len(self.kinds)
        self._unit = np.arange(self.size) // (self.size // trains.units)
        vehicle = np.repeat(
            np.arange(trains.units * len(trains.vehicles)), [len(v) for v in trains.vehicles] * trains.units
        )
        self.models: dict[str, Effects] = {
            **dict(study.wear),
            **{f"damage {name}": model for name, model in study.damage.items()},
        }
        self._lasting = {
            name: model.intercept
            + self.by_kind(model.wheelset)
            + model.unit_sd * rng.standard_normal(trains.units)[self._unit]
            + model.vehicle_sd * rng.standard_normal(vehicle[-1] + 1)[vehicle]
            for name, model in self.models.items()
        }
        self._cycles: list[dict[str, np.ndarray]] = []

    def by_kind(self, values: dict[str, float]) -> np.ndarray:
        return np.array([values.get(kind, 0.0) for kind in self.kinds])

    def cycle(self, number: int) -> dict[str, np.ndarray]:
        """Per wheelset: its `distance` if no interval cuts it short, each model's offset, and the cut's."""
        while len(self._cycles) <= number:
            self._cycles.append(self._draw())
        return self._cycles[number]

    def _draw(self) -> dict[str, np.ndarray]:
        rng, study, size = self._rng, self._study, self.size
        drawn = {
            "distance": np.interp(rng.random(size), study.turnings.share_turned, study.turnings.distance, right=np.inf)
        }
        for name, model in self.models.items():
            month = model.month_sd * rng.standard_normal(study.trains.units)[self._unit]
            # Damage occurs when its log odds exceed a logistic draw, which is the same as a Bernoulli trial.
            noise = rng.logistic(size=size) if name.startswith("damage") else model.noise_sd * rng.standard_normal(size)
            drawn[name] = self._lasting[name] + month + noise
        cut = study.cut
        excess = cut.excess_sd * np.abs(rng.standard_normal(size)) - cut.noise_sd * rng.standard_normal(size)
        return drawn | {"cut": cut.intercept + self.by_kind(cut.wheelset) + excess}


def simulate_lives(study: Study, policies: Sequence[Policy]) -> Lives:
    """One life of every wheelset under every policy."""
    numbers = RandomNumbers(study)
    step = max(1, _BLOCK // numbers.size)
    blocks = [_simulate(study, policies[start : start + step], numbers) for start in range(0, len(policies), step)]
    return Lives(*np.concatenate(blocks, axis=1))


def _simulate(study: Study, policies: Sequence[Policy], numbers: RandomNumbers) -> np.ndarray:
    wheels, costs = study.wheels, study.costs
    count = len(policies) * numbers.size
    intervals = np.array([policy.interval for policy in policies])
    economic_below, keep_below = (
        np.array([getattr(policy.strategy, name) or -np.inf for policy in policies])
        for name in ("economic_below_mm", "keep_running_below_mm")
    )
    totals = np.zeros((5, count))
    totals[0] = np.tile(numbers.by_kind(costs.renewal), len(policies))
    # Only the lives still running are carried from cycle to cycle.
    running = np.arange(count)
    policy, wheelset = np.divmod(running, numbers.size)
    diameter, thickness, height = (
        np.full(count, size)
        for size in (wheels.new_diameter_mm, wheels.flange_thickness_new_mm, wheels.flange_height_new_mm)
    )
    sums = np.zeros((4, count))
    for cycle in range(MOST_CYCLES):
        drawn = {name: values[wheelset] for name, values in numbers.cycle(cycle).items()}
        interval = intervals[policy]
        run = np.minimum(drawn["distance"], interval)
        change = {name: _effect(model, drawn[name], run, diameter) for name, model in study.wear}
        diameter = diameter - np.maximum(change["diameter"], 0)  # (6); a wheel cannot grow
        thickness, height = thickness + change["flange_thickness"], height + change["flange_height"]  # (7), (8)
        out_of_limits = (thickness < wheels.flange_thickness_limit_mm) | (height > wheels.flange_height_limit_mm)
        must_turn, damage_cut = out_of_limits.copy(), np.zeros(running.size)
        for name, damage in study.damage.items():
            occurs = _effect(damage, drawn[f"damage {name}"], run, diameter) > 0  # (3)
            must_turn |= occurs
            damage_cut += occurs * (damage.cut_mm + damage.cut_mm_per_distance * run)
        damage_cut = np.maximum(damage_cut, 0)
        full_cut = np.maximum(
            drawn["cut"] + study.cut.flange_thickness * thickness + study.cut.distance * run + damage_cut, 0
        )  # (4)
        action = decide(must_turn, diameter, economic_below[policy], keep_below[policy])
        full, turned = action == FULL_TURN, action != KEEP_RUNNING
        diameter = diameter - turned * np.where(
            full, full_cut, economic_cut(full_cut, damage_cut, thickness, study)
        )  # (9)
        thickness = np.where(
            full, wheels.flange_thickness_new_mm, np.where(turned, wheels.flange_thickness_economic_mm, thickness)
        )  # (10)
        height = np.where(
            full, wheels.flange_height_new_mm, np.where(turned, wheels.flange_height_economic_mm, height)
        )  # (11)
        renewed = must_renew(diameter, study)
        # A wheelset that the cut would scrap is renewed instead, and that stop is counted like any other.
        paid = turned & ~renewed
        share = np.where(run < interval, costs.unplanned_unavailability_share, costs.planned_unavailability_share)
        sums[0] += (
            costs.turning * paid
            + costs.inspection * np.floor(run / costs.inspection_interval)
            + costs.unavailability * share * (turned | renewed)
        )  # (1)
        sums[1] += run
        sums[2] += paid
        sums[3] += out_of_limits
        if renewed.any():
            totals[:4, running[renewed]] += sums[:, renewed]
            totals[4, running[renewed]] = cycle + 1
            kept = np.flatnonzero(~renewed)
            running, policy, wheelset, diameter, thickness, height = (
                values[kept] for values in (running, policy, wheelset, diameter, thickness, height)
            )
            sums = sums[:, kept]
        if not running.size:
            return totals.reshape(5, len(policies), study.trains.units, -1).sum(axis=3)
    stuck = policies[policy[0]]
    raise UnfitData(
        f'Under "{stuck.strategy.name}" at an interval of {stuck.interval:g}, '
        f"a wheelset is still not scrap after {MOST_CYCLES} cycles: "
        "its life never ends. Check the wear and cut coefficients, and their distance unit."
    )


def _effect(model: Effects, offset: np.ndarray, run: np.ndarray, diameter: np.ndarray) -> np.ndarray:
    """Equations 2 and 3, given the part that depends on neither distance nor diameter."""
    curve = 0
    for coefficient in reversed(model.distance):
        curve = (curve + coefficient) * run
    return offset + curve + model.diameter * diameter if model.diameter else offset + curve
