"""The groups as the sampler takes them: all of a small fleet's, or a few hundred stand-ins for a large one's.

Only one term of the likelihood needs the groups one by one: the sum of (1/κ + d) log(1 + κH). Groups with the same d
and nearly the same H can count as so many copies of their mean, and then a step of the sampler costs the same for any
fleet. That is close but not exact, so such draws must be weighted by the exact likelihood over theirs.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from models.lifetime.frailty.design import Design
from models.lifetime.frailty.likelihood import Draws, exposure, frailty_term, group_hazards, log_likelihood_of_events
from models.lifetime.lifetimes import Lifetimes

MOST_GROUPS = 600  # trades the time of a step against the evenness of the weights, which `fit_frailty` checks
_LEAST_VARIANCE = 0.05  # κ, in choosing the bands: its posterior reaches above zero even where its maximum is there


@dataclass(frozen=True)
class Exposures:
    """A group's H is the sum over its rows of `weight` × H₀(`time`)."""

    time: np.ndarray
    weight: np.ndarray
    group: np.ndarray
    x: np.ndarray
    events: np.ndarray  # this and the next by group
    copies: np.ndarray

    @classmethod
    def of(cls, data: Lifetimes) -> Self:
        """A late entry is one more row, which counts negative."""
        late = np.flatnonzero(data.entry)
        rows, weight = np.concatenate([np.arange(len(data)), late]), np.repeat([1.0, -1.0], [len(data), late.size])
        time = np.concatenate([data.time, data.entry[late]])
        return cls(time, weight, data.group[rows], data.x[rows], data.events_per_group, np.ones(len(data.groups)))

    def log_likelihood(self, draws: Draws, data: Lifetimes) -> np.ndarray:
        """The approximate log likelihood that the sampler saw. Only for stand-ins, which have no covariates."""
        hazards = draws.cumulative_hazard(self.time) @ self.summing(self.group).T
        return log_likelihood_of_events(draws, data) - frailty_term(
            draws.frailty_variance, hazards, self.events, self.copies
        )

    def summing(self, cell: np.ndarray) -> sparse.csr_array:
        """The matrix that sums the rows, by their weights, into each one's `cell`."""
        return sparse.csr_array((self.weight, (cell, np.arange(cell.size))))


def can_be_stood_in_for(data: Lifetimes) -> bool:
    return len(data.groups) > MOST_GROUPS and not data.covariates


def stand_ins(data: Lifetimes, design: Design, best: Draws) -> Exposures:
    """At most MOST_GROUPS stand-ins for the groups. They are most exact near `best`, which is one draw."""
    exact = Exposures.of(data)
    band = _bands(exact.events, group_hazards(best, data)[0], max(best.frailty_variance[0], _LEAST_VARIANCE))
    copies = np.bincount(band)
    if best.shape is not None and design.baseline == "weibull":
        time, weight, group = _two_times_each(exact, band[exact.group], float(best.shape[0]), best.time_unit)
    else:
        time, weight, group = _at_the_cuts(exact, band[exact.group], np.array(design.cuts, float))
    events = np.bincount(band, exact.events) / copies
    return Exposures(time, weight / copies[group], group, np.empty((time.size, 0)), events, copies * 1.0)


def _bands(events: np.ndarray, hazard: np.ndarray, kappa: float) -> np.ndarray:
    """Each group's band. They are narrow where taking the mean of H would change the term most."""
    scale = np.sqrt(1 / kappa + events) * np.log1p(kappa * hazard)
    steps = MOST_GROUPS
    while True:
        band = np.unique(events * (steps + 1) + (steps * scale / scale.max()).astype(int), return_inverse=True)[1]
        if band.max() < MOST_GROUPS or not steps:
            return band
        steps = int(0.8 * steps)


def _two_times_each(
    rows: Exposures, band: np.ndarray, shape: float, unit: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each band's ends, and again for its entries: two times whose Σ tᵅ is theirs to the second order in α."""
    kinds, kind = np.unique(2 * band + (rows.weight < 0), return_inverse=True)
    logs = np.log(rows.time / unit)
    power = np.exp(shape * logs) + np.finfo(float).tiny
    total = np.bincount(kind, power)
    mean = np.bincount(kind, power * logs) / total
    spread = np.sqrt(np.bincount(kind, power * (logs - mean[kind]) ** 2) / total)
    logs = np.concatenate([mean - spread, mean + spread])
    weight = np.tile(np.where(kinds % 2, -total, total) / 2, 2) / (np.exp(shape * logs) + np.finfo(float).tiny)
    return unit * np.exp(logs), weight, np.tile(kinds // 2, 2)


def _at_the_cuts(rows: Exposures, band: np.ndarray, cuts: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """H₀ is straight between the cuts, so its values there and at one later time give it everywhere."""
    times = np.append(cuts, 2 * max(cuts.max(initial=0), rows.time.max()))
    weights = rows.summing(band) @ exposure(rows.time, cuts) @ np.linalg.inv(exposure(times, cuts))
    return np.tile(times, len(weights)), weights.ravel(), np.repeat(np.arange(len(weights)), times.size)
