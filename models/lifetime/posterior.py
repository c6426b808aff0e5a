"""Summaries of posterior draws that may carry importance weights."""

from dataclasses import dataclass

import numpy as np

INTERVAL = 0.95


@dataclass(frozen=True)
class Estimate:
    mean: float
    sd: float
    mcse: float  # Monte Carlo error of the mean
    low: float  # of the 95% highest-density interval
    high: float
    r_hat: float
    ess: float  # effective draws


def chain_health(chains: np.ndarray) -> tuple[float, float]:
    """Rank-normalised R-hat and bulk effective draws, for an array of chains by draws."""
    from arviz_stats.base import array_stats

    return float(array_stats.rhat(chains)), float(array_stats.ess(chains))


def smoothed_weights(log_ratios: np.ndarray) -> tuple[np.ndarray, float]:
    """Pareto-smoothed importance weights that sum to one, and the tail shape k̂ (Vehtari et al. 2024)."""
    from arviz_stats.base import array_stats

    if not np.isfinite(log_ratios).all():
        return np.full(log_ratios.size, 1 / log_ratios.size), float("inf")
    if np.ptp(log_ratios) < 1e-6:  # no tail to fit
        return np.full(log_ratios.size, 1 / log_ratios.size), 0.0
    with np.errstate(all="ignore"):
        # ArviZ takes log likelihoods to leave out, and so negates its input.
        log_weights, k_hat = array_stats.psislw(log_ratios.max() - log_ratios)
    weights = np.exp(log_weights - log_weights.max())
    return weights / weights.sum(), float(k_hat) if np.isfinite(k_hat) else float("inf")


def resample(weights: np.ndarray, count: int) -> np.ndarray:
    """Indices of `count` draws that stand for the weighted ones, by systematic resampling."""
    return np.searchsorted(np.cumsum(weights), (np.arange(count) + 0.5) / count).clip(max=weights.size - 1)


def estimate(draws: np.ndarray, weights: np.ndarray, r_hat: float, ess: float) -> Estimate:
    mean = float(weights @ draws)
    sd = float(np.sqrt(weights @ (draws - mean) ** 2))
    low, high = highest_density(draws[resample(weights, draws.size)])
    return Estimate(mean, sd, sd / ess**0.5, float(low), float(high), r_hat, ess)


def highest_density(draws: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The narrowest interval that holds 95% of the draws, along the first axis."""
    ordered = np.sort(draws, axis=0)
    span = int(INTERVAL * len(ordered))
    start = (ordered[span:] - ordered[: len(ordered) - span]).argmin(axis=0, keepdims=True)
    return np.take_along_axis(ordered, start, 0)[0], np.take_along_axis(ordered, start + span, 0)[0]
