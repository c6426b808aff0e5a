"""The frailty model in NumPy, for many parameter draws at once.

With d events and a summed cumulative hazard H, a group's log likelihood is

    Σ log h at the events + Σₘ₌₀..d₋₁ log(1 + mκ) − (1/κ + d) log(1 + κH)

where h and H are without the frailty: H = Σ (H₀(t) − H₀(entry)) exp(x′β) over the group's lifetimes. Given the data,
the group's frailty is ω ~ Gamma(shape 1/κ + d, rate 1/κ + H).
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import sparse

from models.lifetime.lifetimes import Lifetimes
from models.threads import on_one_thread

# Shapes at which the Weibull sums are worked out exactly; see `_weibull_sums`. Draws that lie close need few.
_NODES, _FEW_NODES, _NARROW = 24, 8, 0.2
_BLOCK = 200_000  # numbers held at a time, which fit in the processor's cache


@dataclass(frozen=True)
class Draws:
    """Parameters, a row per draw. The baseline is Weibull if there is a `shape`, else piecewise."""

    frailty_variance: np.ndarray
    beta: np.ndarray  # draws by covariates
    log_rate: np.ndarray  # Weibull: log H₀ at `time_unit`. Piecewise: draws by intervals, log h₀ per `time_unit`
    shape: np.ndarray | None
    cuts: np.ndarray
    time_unit: float  # times are divided by this, so that millions of km cannot overflow
    x_centre: np.ndarray  # the covariates at which the baseline holds

    def __len__(self) -> int:
        return self.frailty_variance.size

    def take(self, index: np.ndarray | slice) -> "Draws":
        shape = None if self.shape is None else self.shape[index]
        return Draws(
            self.frailty_variance[index],
            self.beta[index],
            self.log_rate[index],
            shape,
            self.cuts,
            self.time_unit,
            self.x_centre,
        )

    def log_hazard(self, time: np.ndarray) -> np.ndarray:
        """log h₀, draws by times."""
        if self.shape is None:
            return self.log_rate[:, np.searchsorted(self.cuts, time)] - np.log(self.time_unit)
        slope = np.outer(self.shape - 1, np.log(time / self.time_unit))
        return (self.log_rate + np.log(self.shape / self.time_unit))[:, None] + slope

    def cumulative_hazard(self, time: np.ndarray) -> np.ndarray:
        """H₀, draws by times."""
        if self.shape is None:
            return np.exp(self.log_rate) @ exposure(time, self.cuts).T / self.time_unit
        with np.errstate(divide="ignore", over="ignore"):
            return np.exp(self.log_rate[:, None] + np.outer(self.shape, np.log(time / self.time_unit)))

    def risk(self, x: np.ndarray) -> np.ndarray:
        """x′β, draws by rows."""
        return self.beta @ (x - self.x_centre).T


def exposure(time: np.ndarray, cuts: np.ndarray) -> np.ndarray:
    """How much of each time lies in each interval. The last interval has no end."""
    starts = np.concatenate([[0], cuts])
    return np.clip(time[:, None] - starts, 0, np.diff(starts, append=np.inf))


def groups_beyond(events_per_group: np.ndarray) -> np.ndarray:
    """For m = 0, 1, …: how many groups have more than m events. These weight the sum of log(1 + mκ)."""
    return np.cumsum(np.bincount(events_per_group)[::-1])[::-1][1:].astype(float)


@on_one_thread()
def log_likelihood(draws: Draws, data: Lifetimes) -> np.ndarray:
    """The log likelihood of each draw."""
    total, events = log_likelihood_of_events(draws, data), data.events_per_group
    for block, hazard in _group_hazards(draws, data):
        total[block] -= frailty_term(draws.frailty_variance[block], hazard, events, np.ones(events.size))
    return total


def log_likelihood_of_events(draws: Draws, data: Lifetimes) -> np.ndarray:
    """The first two terms of the log likelihood, summed over the groups."""
    beyond = groups_beyond(data.events_per_group)
    # A sum, as the equal difference of log-gammas loses its precision as κ → 0.
    frailty = np.log1p(np.outer(draws.frailty_variance, np.arange(beyond.size))) @ beyond
    return _log_hazard_at_events(draws, data) + frailty


def frailty_term(kappa: np.ndarray, hazard: np.ndarray, events: np.ndarray, copies: np.ndarray) -> np.ndarray:
    """Σ (1/κ + d) log(1 + κH) over the groups: the last term of the log likelihood.

    Args:
        kappa: κ, for each draw.
        hazard: H, draws by groups. It is overwritten.
        events: d, for each group.
        copies: How many times each group counts.
    """
    hazard *= kappa[:, None]
    logs = np.log1p(hazard, out=hazard)
    return logs @ copies / kappa + logs @ (copies * events)


@on_one_thread()
def group_hazards(draws: Draws, data: Lifetimes) -> np.ndarray:
    """H, draws by groups."""
    return np.concatenate([hazard for _, hazard in _group_hazards(draws, data)])


def draw_frailties(draws: Draws, data: Lifetimes, rng: np.random.Generator) -> np.ndarray:
    """One ω per draw and group, from its exact conditional posterior."""
    precision = 1 / draws.frailty_variance[:, None]
    return rng.gamma(precision + data.events_per_group, 1 / (precision + group_hazards(draws, data)))


def pointwise_log_likelihood(draws: Draws, data: Lifetimes, rows: np.ndarray) -> np.ndarray:
    """log p(one lifetime | the others of its group), draws by `rows`."""
    time, event, group = data.time[rows], data.event[rows], data.group[rows]
    risk, kappa = draws.risk(data.x[rows]), draws.frailty_variance[:, None]
    own = (draws.cumulative_hazard(time) - draws.cumulative_hazard(data.entry[rows])) * np.exp(risk)
    whole, events = group_hazards(draws, data)[:, group], data.events_per_group[group]
    others = events - event
    return (
        event * (draws.log_hazard(time) + risk + np.log1p(others * kappa))
        - (1 / kappa + events) * np.log1p(kappa * whole)
        + (1 / kappa + others) * np.log1p(kappa * np.maximum(whole - own, 0))
    )


def _log_hazard_at_events(draws: Draws, data: Lifetimes) -> np.ndarray:
    time = data.time[data.event]
    total = draws.beta @ (data.x[data.event] - draws.x_centre).sum(axis=0) - time.size * np.log(draws.time_unit)
    if draws.shape is None:
        return total + draws.log_rate @ np.bincount(np.searchsorted(draws.cuts, time), minlength=draws.cuts.size + 1)
    return (
        total
        + time.size * (draws.log_rate + np.log(draws.shape))
        + (draws.shape - 1) * np.log(time / draws.time_unit).sum()
    )


def cells_of(group: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Rows that share a group and covariates: each row's cell, and each cell's group and x."""
    if x.size:
        keys, cell = np.unique(np.column_stack([group, x]), axis=0, return_inverse=True)
    else:
        keys, cell = np.arange(group.max() + 1)[:, None], group
    return cell.ravel(), keys[:, 0].astype(np.int64), keys[:, 1:]


def _group_hazards(draws: Draws, data: Lifetimes) -> Iterator[tuple[slice, np.ndarray]]:
    cell, group, x = cells_of(data.group, data.x)
    summing = sparse.csr_array((np.ones(len(data)), (cell, np.arange(len(data)))))
    if draws.shape is None:
        by_draw = np.exp(draws.log_rate) / draws.time_unit
        by_cell = (summing @ (exposure(data.time, draws.cuts) - exposure(data.entry, draws.cuts))).T
    else:
        by_draw, by_cell = _weibull_sums(draws.shape, data, draws.time_unit, summing)
    step = max(1, _BLOCK // group.size)
    for start in range(0, len(draws), step):
        block = slice(start, start + step)
        hazard = by_draw[block] @ by_cell
        if draws.shape is not None:
            hazard += draws.log_rate[block, None]
            np.exp(hazard, out=hazard)
        if data.covariates:
            hazard *= np.exp(draws.take(block).risk(x))
            hazard = np.add.reduceat(hazard, np.flatnonzero(np.diff(group, prepend=-1)), axis=1)
        yield block, hazard


def _weibull_sums(
    shape: np.ndarray, data: Lifetimes, unit: float, summing: sparse.csr_array
) -> tuple[np.ndarray, np.ndarray]:
    """Two matrices whose product is log Σ (tᵅ − entryᵅ), draws by cells.

    That is smooth in log α, so a polynomial through a few shapes gives it for thousands of draws to
    about ten digits, in a hundredth of the time.
    """
    low, high = np.log(shape.min()), np.log(shape.max())
    count = _FEW_NODES if high - low < _NARROW else _NODES
    if shape.size <= count or high == low:
        nodes, which = np.unique(shape, return_inverse=True)
        spread = np.eye(nodes.size)[which]
    else:
        points = chebyshev.chebpts1(count)
        nodes = np.exp(low + (points + 1) / 2 * (high - low))
        basis = chebyshev.chebvander(2 * (np.log(shape) - low) / (high - low) - 1, count - 1)
        spread = basis @ np.linalg.inv(chebyshev.chebvander(points, count - 1))
    # Relative to each cell's longest time, so that a large shape can neither overflow nor underflow.
    longest = np.maximum.reduceat(data.time[summing.indices], summing.indptr[:-1])
    own_longest = summing.T @ longest
    powers = (data.time / own_longest)[:, None] ** nodes
    if data.entry.any():
        powers -= (data.entry / own_longest)[:, None] ** nodes
    return spread, np.ascontiguousarray((np.log(summing @ powers) + np.outer(np.log(longest / unit), nodes)).T)
