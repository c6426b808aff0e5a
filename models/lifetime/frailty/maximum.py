"""The Weibull frailty model by maximum likelihood: a check on the sampler, and quick enough for monitors."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from models.lifetime.frailty.likelihood import Draws, log_likelihood
from models.lifetime.lifetimes import Lifetimes
from models.threads import on_one_thread


@dataclass(frozen=True)
class Maximum:
    draws: Draws  # the one best set of parameters
    log_likelihood: float


@on_one_thread()
def maximum_likelihood(data: Lifetimes, shape: float | None = None) -> Maximum:
    """With `shape` given it is held there: 1 is the exponential baseline."""
    data.require_information()
    unit, centre, spread = float(data.time[data.event].mean()), data.x.mean(axis=0), data.x.std(axis=0)

    def as_draws(points: np.ndarray) -> Draws:
        shapes = np.exp(points[:, 1]) if shape is None else np.full(len(points), float(shape))
        return Draws(np.exp(points[:, 2]), points[:, 3:] / spread, points[:, 0], shapes, np.empty(0), unit, centre)

    size = 3 + len(data.covariates)
    nudges = 1e-5 * np.vstack([np.zeros(size), np.eye(size), -np.eye(size)])

    def objective(point: np.ndarray) -> tuple[float, np.ndarray]:
        values = -log_likelihood(as_draws(point + nudges), data) / data.event.sum()
        return values[0], (values[1 : size + 1] - values[size + 1 :]) / 2e-5

    start = np.zeros(size)
    start[[0, 2]] = np.log(data.event.sum() * unit / (data.time - data.entry).sum()), -1
    bounds = [(-60, 30), (-3, 5.5), (-12, 4), *[(-30, 30)] * len(data.covariates)]
    best = minimize(objective, start, jac=True, method="L-BFGS-B", bounds=bounds, options={"ftol": 1e-12, "gtol": 1e-6})
    return Maximum(as_draws(best.x[None]), float(-best.fun * data.event.sum()))
