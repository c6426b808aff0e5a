"""The stochastic frontier of the cut: the least that the job needed, plus noise, plus a half-normal excess.

cut = x′β + v + u, with v ~ Normal(0, σᵥ) and u ~ |Normal(0, σᵤ)|. Their sum is skew-normal, so SciPy has the
likelihood. To compare lathes or operators, log σᵤ has a term for each.
"""

from dataclasses import dataclass

import numpy as np
from scipy import stats
from scipy.optimize import minimize
from scipy.special import log_ndtr

from schemas.errors import UnfitData

HALF_NORMAL_MEAN = np.sqrt(2 / np.pi)


@dataclass(frozen=True)
class Frontier:
    """The parameters are β, log σᵥ and the terms of log σᵤ, in that order."""

    parameters: np.ndarray
    covariance: np.ndarray
    terms: int  # how many of them are β

    @property
    def coefficients(self) -> np.ndarray:
        return self.parameters[: self.terms]

    @property
    def noise_sd(self) -> float:
        return float(np.exp(self.parameters[self.terms]))

    def excess_sd(self, z: np.ndarray, parameters: np.ndarray | None = None) -> np.ndarray:
        """σᵤ for each row of `z`; with several sets of `parameters`, for each of those too."""
        return np.exp((self.parameters if parameters is None else parameters)[..., self.terms + 1 :] @ z.T)

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return rng.multivariate_normal(self.parameters, self.covariance, count)


def fit_frontier(cut: np.ndarray, x: np.ndarray, z: np.ndarray | None = None) -> Frontier:
    """`x` and `z` each start with a column of ones; `z` defaults to only that."""
    from statsmodels.tools.numdiff import approx_fprime

    z = np.ones((cut.size, 1)) if z is None else z
    terms = x.shape[1]
    # Centred and scaled, for the optimiser's sake.
    to_scaled = np.eye(terms) / [1, *x[:, 1:].std(axis=0)]
    to_scaled[0, 1:] = -x[:, 1:].mean(axis=0) / x[:, 1:].std(axis=0)
    scaled = x @ to_scaled
    plain = np.linalg.lstsq(scaled, cut)[0]
    residuals = cut - scaled @ plain
    if cut.size < 10 * (terms + z.shape[1]) or not stats.skew(residuals) > 0:
        raise UnfitData(
            "The cuts show no excess over what was needed, or are too few to tell: no frontier can be fitted."
        )
    # A weak penalty towards no difference keeps an operator with no excess at all from running off to minus infinity.
    penalty = np.concatenate([np.zeros(terms), [0.05, 0.05], np.full(z.shape[1] - 1, 0.25)])
    start = np.concatenate([plain, np.log(residuals.std() * np.array([0.6, 1.2])), np.zeros(z.shape[1] - 1)])
    start[0] -= HALF_NORMAL_MEAN * np.exp(start[terms + 1])

    def per_cut(point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each cut's log likelihood, and its gradient."""
        error, noise, excess = cut - scaled @ point[:terms], np.exp(point[terms]), np.exp(z @ point[terms + 1 :])
        total = np.hypot(noise, excess)
        standard = error / total
        tilt = standard * excess / noise
        mills = np.exp(stats.norm.logpdf(tilt) - log_ndtr(tilt))
        by_total = standard**2 - 1 - mills * tilt  # the derivative in log total SD
        scores = [
            scaled.T * (standard - mills * excess / noise) / total,
            by_total * (noise / total) ** 2 - mills * tilt,
            z.T * (by_total * (excess / total) ** 2 + mills * tilt),
        ]
        return stats.skewnorm.logpdf(error, excess / noise, scale=total), np.vstack(scores)

    def cost(point: np.ndarray) -> tuple[float, np.ndarray]:
        likelihood, scores = per_cut(point)
        away = penalty * (point - start)
        return away @ (point - start) / 2 - likelihood.sum(), away - scores.sum(axis=1)

    with np.errstate(all="ignore"):
        best = minimize(cost, start, jac=True, method="BFGS")
        curvature = approx_fprime(best.x, lambda point: cost(point)[1], centered=True)
    curvature = (curvature + curvature.T) / 2
    is_peak = np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min() > 0
    if not is_peak or np.abs(best.jac).max() > 1e-3 * cut.size:
        raise UnfitData("The frontier model of the cut did not converge on these records.")
    back = np.eye(best.x.size)
    back[:terms, :terms] = to_scaled
    # The sandwich estimate: real cuts have a longer tail than the half-normal, and the plain one would
    # then accuse an operator on too little evidence.
    bread, scores = back @ np.linalg.inv(curvature), per_cut(best.x)[1]
    return Frontier(back @ best.x, bread @ (scores @ scores.T + np.diag(penalty)) @ bread.T, terms)
