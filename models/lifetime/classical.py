"""Classical life analysis by maximum likelihood, with censoring and late entry (Lin 2014 §3.2, §4.3.3).

The model is an accelerated failure time regression, log(T − location) = β₀ + x′β + σ·ε. Here ε follows the smallest
extreme value distribution (T is Weibull, of shape 1/σ) or the normal (T is lognormal). With density f and
reliability R, the log likelihood is

    Σ log f(t) over the failures + Σ log R(t) over the censored − Σ log R(entry) over those that entered late
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import polars as pl
from numpy.typing import ArrayLike
from scipy import stats
from scipy.optimize import minimize, minimize_scalar

from models.lifetime.lifetimes import Lifetimes, numbers
from schemas.errors import UnfitData

Law = Literal["weibull", "lognormal"]
# The distribution of standardised log life under each law.
_LOG_LIFE: dict[Law, stats.rv_continuous] = {"weibull": stats.gumbel_l, "lognormal": stats.norm}


@dataclass(frozen=True)
class Regression:
    """A fitted model. The module's docstring gives its equation."""

    law: Law
    coefficients: dict[str, float]  # the intercept first
    standard_errors: dict[str, float]
    sigma: float
    log_likelihood: float
    location: float = 0.0
    note: str | None = None

    @property
    def shape(self) -> float:
        return 1 / self.sigma

    @property
    def aic(self) -> float:
        return 2 * (len(self.coefficients) + 1 + (self.location > 0)) - 2 * self.log_likelihood

    def reliability(self, time: ArrayLike, x: Iterable[float] = ()) -> np.ndarray:
        centre = np.dot(list(self.coefficients.values()), [1, *x])
        with np.errstate(divide="ignore", over="ignore"):
            return _LOG_LIFE[self.law].sf(
                (np.log(np.maximum(np.asarray(time) - self.location, 0)) - centre) / self.sigma
            )


def fit_regression(data: Lifetimes, law: Law = "weibull") -> Regression:
    """Fit β and σ, with the location at zero. Standard errors are from the inverse of the observed information.

    Args:
        data: The lifetimes. With no covariates, this is the plain two-parameter fit.
        law: The distribution of life.

    Raises:
        UnfitData: If the likelihood has no maximum.
    """
    from statsmodels.tools.numdiff import approx_hess

    data.require_information()
    log_life, event, late = np.log(data.time), data.event, data.entry > 0
    middle, width = log_life[event].mean(), log_life.std()
    # Standardised, so that millions of km and a shape of 40 are ordinary numbers to the optimiser.
    y, y_entry = (log_life - middle) / width, (np.log(data.entry[late]) - middle) / width
    centre, spread = data.x.mean(axis=0), data.x.std(axis=0)
    design = np.column_stack([np.ones(len(data)), (data.x - centre) / spread])
    error = _LOG_LIFE[law]

    def cost(point: np.ndarray) -> float:
        mean, sigma = design @ point[:-1], np.exp(point[-1])
        z = np.minimum((y - mean) / sigma, 300)
        total = error.logpdf(z[event]).sum() - event.sum() * point[-1] + error.logsf(z[~event]).sum()
        return float(error.logsf(np.minimum((y_entry - mean[late]) / sigma, 300)).sum() - total)

    with np.errstate(all="ignore"):
        best = minimize(
            lambda point: cost(point) / event.sum(),
            np.zeros(design.shape[1] + 1),
            method="BFGS",
            jac="3-point",
            options={"gtol": 1e-7},
        )
        curvature = approx_hess(best.x, cost)
    if not np.isfinite(curvature).all() or np.linalg.eigvalsh(curvature).min() < 1e-4 or np.abs(best.jac).max() > 1e-3:
        raise UnfitData(
            f"The {law} likelihood has no maximum on these data. Does a covariate separate the failures from the rest?"
        )
    # Back to the data's own units.
    unscale = width * np.eye(design.shape[1]) / [1, *spread]
    unscale[0, 1:] = -width * centre / spread
    coefficients = unscale @ best.x[:-1] + np.eye(design.shape[1])[0] * middle
    errors = np.sqrt(np.diag(unscale @ np.linalg.inv(curvature)[:-1, :-1] @ unscale.T))
    names = ["intercept", *data.covariates]
    return Regression(
        law,
        dict(zip(names, coefficients.tolist(), strict=True)),
        dict(zip(names, errors.tolist(), strict=True)),
        float(width * np.exp(best.x[-1])),
        float(-cost(best.x) - event.sum() * np.log(width) - log_life[event].sum()),
    )


def fit_three_parameter(data: Lifetimes, law: Law = "weibull") -> Regression:
    """As `fit_regression`, with a location: a distance before which nothing fails. It is found by profile likelihood.

    The likelihood grows without bound as the location nears the first failure, so only a local maximum before
    then is an estimate. With none, the two-parameter fit is returned, with a note.
    """
    plain = fit_regression(data, law)
    first = float(data.time[data.event].min())

    def at(log_gap: float) -> Regression:
        location = max(first - np.exp(log_gap), 0)
        kept = data.time > location
        time, entry = data.time[kept] - location, np.maximum(data.entry[kept] - location, 0)
        shifted = replace(data, time=time, entry=entry, event=data.event[kept], group=data.group[kept], x=data.x[kept])
        try:
            return replace(fit_regression(shifted, law), location=float(location))
        except UnfitData:
            return replace(plain, log_likelihood=np.nan)

    gaps = np.log(first) - np.linspace(0, 11, 34)
    profile = np.array([at(gap).log_likelihood for gap in gaps])
    peaks = 1 + np.flatnonzero((profile[1:-1] > profile[:-2]) & (profile[1:-1] > profile[2:]))
    if not peaks.size:
        why = (
            "the data suggest none"
            if profile[0] > profile[1]
            else "the likelihood only grows as it nears the first failure"
        )
        return replace(plain, note=f"No location is estimated: {why}. This is the two-parameter fit.")
    peak = peaks[profile[peaks].argmax()]
    return at(
        minimize_scalar(lambda gap: -at(gap).log_likelihood, bounds=gaps[[peak + 1, peak - 1]], method="bounded").x
    )


def two_factor(table: pl.DataFrame, time: str, first: str, second: str) -> pl.DataFrame:
    """Type II analysis of variance of life = μ + aᵢ + bⱼ + (ab)ᵢⱼ + ε, taking all lives as failures (Lin 2014).

    Args:
        table: A row for each life.
        time: The column of the lives.
        first, second: The columns of the factors a and b.
    """
    import pandas as pd
    import statsmodels.formula.api as formulas
    from statsmodels.stats.anova import anova_lm

    cells = table.select(pl.col(first).cast(pl.String).alias("a"), pl.col(second).cast(pl.String).alias("b"))
    levels = [cells[name].n_unique() for name in "ab"]
    if (
        cells.null_count().sum_horizontal().item()
        or min(levels) < 2
        or not cells.n_unique() == levels[0] * levels[1] < cells.height
    ):
        raise UnfitData(
            f"Two-factor analysis needs two levels or more of {first} and of {second}, a life for every pair, "
            "and several for some."
        )
    frame = pd.DataFrame({"life": numbers(table[time]), "a": cells["a"].to_list(), "b": cells["b"].to_list()})
    if not frame.groupby(["a", "b"])["life"].std().max() > 0:
        raise UnfitData("The lives do not vary within any pair of levels, so there is no error to test against.")
    found = anova_lm(formulas.ols("life ~ C(a) * C(b)", frame).fit(), typ=2).iloc[:3]
    columns = {"degrees_of_freedom": found["df"].astype(int), "f": found["F"], "p_value": found["PR(>F)"]}
    return pl.DataFrame(
        {"source": [first, second, "interaction"], **{name: values.to_numpy() for name, values in columns.items()}}
    )
