"""What a fit says: frailty per group, curves, the change-point, and which baseline predicts better."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import logsumexp

from models.lifetime.frailty.fit import LARGEST_K_HAT, FrailtyFit
from models.lifetime.frailty.likelihood import group_hazards, pointwise_log_likelihood
from models.lifetime.lifetimes import Lifetimes
from models.lifetime.posterior import INTERVAL, highest_density, smoothed_weights

_BAND = [0.5, (1 - INTERVAL) / 2, (1 + INTERVAL) / 2]
_MOST_NUMBERS = 4_000_000  # draws times groups, which bounds time and memory for a national fleet
_MOST_COMPARED = 1000  # lifetimes


@dataclass(frozen=True)
class ChangePoint:
    at: float
    probability: float  # that this is where the hazard rises most
    ratio: float  # of the hazard after it to the hazard before, the posterior median


@dataclass(frozen=True)
class Comparison:
    better: str  # "weibull", "piecewise", or "neither" when the difference is within two standard errors
    difference: float  # in leave-one-out log predictive density, piecewise less Weibull
    standard_error: float
    unreliable_lifetimes: int  # for which the leave-one-out weights were too uneven


def frailties(fit: FrailtyFit, data: Lifetimes) -> pl.DataFrame:
    """Each group's posterior ω: its hazard as a multiple of the average group's, with a 95% interval.

    Given the parameters, ω = G / (1/κ + H) with G ~ Gamma(1/κ + d). Each group is summarised by itself, so those with
    the same d can share their draws of G, which would otherwise take most of the time.
    """
    count = int(np.clip(_MOST_NUMBERS // len(data.groups), 400, len(fit.draws)))
    draws, (events, which) = fit.typical_draws(count), np.unique(data.events_per_group, return_inverse=True)
    precision = 1 / draws.frailty_variance[:, None]
    gammas = np.random.default_rng(fit.sampling.seed).standard_gamma(precision + events)
    omega = gammas[:, which] / (precision + group_hazards(draws, data))
    low, high = highest_density(omega)
    columns = {"mean": omega.mean(axis=0), "sd": omega.std(axis=0), "low": low, "high": high}
    return pl.DataFrame({"group": data.groups, "events": data.events_per_group, **columns})


def curves(fit: FrailtyFit, time: np.ndarray) -> pl.DataFrame:
    """Hazard, cumulative hazard and reliability with 95% bands, for ω = 1 at the mean covariates."""
    draws = fit.typical_draws(1000)
    cumulative = draws.cumulative_hazard(time)
    quantities = {
        "hazard": np.exp(draws.log_hazard(time)),
        "cumulative_hazard": cumulative,
        "reliability": np.exp(-cumulative),
    }
    columns = {"time": time}
    for name, values in quantities.items():
        columns[name], columns[f"{name}_low"], columns[f"{name}_high"] = np.quantile(values, _BAND, axis=0)
    return pl.DataFrame(columns)


def fleet_reliability(fit: FrailtyFit, time: np.ndarray, x: np.ndarray) -> np.ndarray:
    """The share of wheels that last each `time`, with the frailty integrated out: its median and 95% band.

    It is the mean, over the rows of `x`, of R(t) = (1 + κ H₀(t) exp(x′β))^(−1/κ).
    """
    draws = fit.typical_draws(1000)
    cumulative, kappa = draws.cumulative_hazard(time), draws.frailty_variance[:, None]
    surviving = sum(np.exp(-np.log1p(kappa * cumulative * np.exp(risk)[:, None]) / kappa) for risk in draws.risk(x).T)
    return np.quantile(surviving / len(x), _BAND, axis=0)


def time_grid(data: Lifetimes, points: int = 120) -> np.ndarray:
    """Times across the range that the data cover."""
    return np.linspace(0, np.quantile(data.time, 0.995), points + 1)[1:]


def change_point(fit: FrailtyFit) -> ChangePoint | None:
    """The cut at which log λₖ₊₁ − log λₖ is largest in the most draws. None for a Weibull fit, or a falling hazard."""
    if fit.draws.shape is not None:
        return None
    steps = np.diff(fit.typical_draws(len(fit.draws)).log_rate, axis=1)
    votes = np.bincount(steps.argmax(axis=1)[steps.max(axis=1) > 0], minlength=steps.shape[1]) / len(steps)
    best = int(votes.argmax())
    ratio = float(np.exp(np.median(steps[:, best])))
    return ChangePoint(float(fit.draws.cuts[best]), float(votes[best]), ratio) if ratio > 1 else None


def compare(weibull: FrailtyFit, piecewise: FrailtyFit, data: Lifetimes) -> Comparison:
    """Which baseline better predicts a lifetime from all the others, by Pareto-smoothed leave-one-out.

    The difference is Σ [log p(tᵢ | the rest, piecewise) − log p(tᵢ | the rest, Weibull)]. In a large fleet it is
    scaled up from a sample of the lifetimes, and its standard error allows for that.
    """
    rows = np.sort(np.random.default_rng(0).permutation(len(data))[:_MOST_COMPARED])
    (first, first_k), (second, second_k) = (_left_out(fit, data, rows) for fit in (weibull, piecewise))
    gains = second - first
    difference = float(gains.mean() * len(data))
    error = float(gains.std(ddof=1) * len(data) / np.sqrt(rows.size))
    better = "neither" if abs(difference) < 2 * error else "piecewise" if difference > 0 else "weibull"
    return Comparison(better, difference, error, int((np.maximum(first_k, second_k) > LARGEST_K_HAT).sum()))


def _left_out(fit: FrailtyFit, data: Lifetimes, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    pointwise = pointwise_log_likelihood(fit.typical_draws(1000), data, rows).T
    smoothed = [smoothed_weights(-values) for values in pointwise]
    densities = [logsumexp(values, b=weights) for values, (weights, _) in zip(pointwise, smoothed, strict=True)]
    return np.array(densities), np.array([k_hat for _, k_hat in smoothed])
