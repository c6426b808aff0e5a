"""The maintenance interval as a gamma-percent life: the distance that γ% of wheels run within the wear limit.

Cang & Tuan (2012) bin the wear rates, test seven laws by χ², and take L = limit ÷ (mean + z·SD). That last
step assumes the normal law whatever the test said, so the life from the best law by AIC stands beside it.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats
from scipy.optimize import brentq
from scipy.special import gamma as gamma_function
from scipy.stats.distributions import rv_frozen

from schemas.errors import UnfitData

PER_KM = 100_000  # rates are in mm per this distance
PERCENTS = (50, 55, 60, 65, 70, 75, 80, 85, 90, 95, 99)
SIGNIFICANCE = 0.05  # of the χ² test, as in the paper
FEWEST_RATES = 10  # a judgement: it gives five bins, and so two degrees of freedom to test a two-parameter law
RESAMPLES = 1000  # of the bootstrap


@dataclass(frozen=True)
class Bins:
    edges: np.ndarray
    counts: np.ndarray

    @classmethod
    def of(cls, rates: np.ndarray) -> "Bins":
        """Sturges' width, from the smallest value until the largest is inside."""
        spans = 1 + 3.32 * np.log10(rates.size)
        edges = rates.min() + np.ptp(rates) / spans * np.arange(int(spans) + 2)
        return cls(edges, np.histogram(rates, edges)[0])

    @property
    def centres(self) -> np.ndarray:
        return (self.edges[:-1] + self.edges[1:]) / 2

    @property
    def density(self) -> np.ndarray:
        return self.counts / self.counts.sum() / np.diff(self.edges)

    def average(self, values: np.ndarray) -> float:
        return float(np.average(values, weights=self.counts))

    @property
    def mean(self) -> float:
        return self.average(self.centres)

    @property
    def sd(self) -> float:
        return self.average((self.centres - self.mean) ** 2) ** 0.5


def _papers_weibull(bins: Bins) -> rv_frozen:
    """As printed: shifted to the smallest value, but with shape and scale from the unshifted ones."""
    variation = bins.sd / bins.mean
    shape = brentq(lambda k: gamma_function(1 + 2 / k) / gamma_function(1 + 1 / k) ** 2 - 1 - variation**2, 0.05, 1e5)
    return stats.weibull_min(
        shape, loc=bins.edges[0], scale=bins.mean * bins.average((bins.centres / bins.mean) ** shape) ** (1 / shape)
    )


def _lognormal(bins: Bins) -> rv_frozen:
    variance = np.log1p((bins.sd / bins.mean) ** 2)
    return stats.lognorm(variance**0.5, scale=bins.mean * np.exp(-variance / 2))


@dataclass(frozen=True)
class Law:
    family: stats.rv_continuous
    parameters: int
    by_moments: Callable[[Bins], rv_frozen]  # with the paper's own rounded constants

    def by_likelihood(self, rates: np.ndarray) -> rv_frozen:
        return self.family(*self.family.fit(rates, **({} if self.family is stats.norm else {"floc": 0})))


LAWS = {
    "exponential": Law(stats.expon, 1, lambda b: stats.expon(scale=b.mean)),
    "normal": Law(stats.norm, 2, lambda b: stats.norm(b.mean, b.sd)),
    "gamma": Law(stats.gamma, 2, lambda b: stats.gamma((b.mean / b.sd) ** 2, scale=b.sd**2 / b.mean)),
    "lognormal": Law(stats.lognorm, 2, _lognormal),
    "weibull": Law(stats.weibull_min, 2, _papers_weibull),
    "rayleigh": Law(stats.rayleigh, 1, lambda b: stats.rayleigh(scale=b.mean / 1.253)),
    "maxwell": Law(stats.maxwell, 1, lambda b: stats.maxwell(scale=b.mean / 1.596)),
}


@dataclass(frozen=True)
class IntervalPlan:
    limit_mm: float
    rates: np.ndarray
    bins: Bins
    tests: pl.DataFrame  # law, chi_square, degrees_of_freedom, p_value, suitable
    fits: pl.DataFrame  # law, log_likelihood, aic; the best first
    lives: pl.DataFrame  # percent, life_km (the paper's), best_law_life_km and its 95% confidence interval
    notes: list[str]

    @property
    def best_law(self) -> str:
        return self.fits["law"][0]


def plan_interval(distance_km: np.ndarray, wear_mm: np.ndarray, limit_mm: float, seed: int = 1) -> IntervalPlan:
    """The γ-percent life for each γ of PERCENTS.

    With c = wear / distance, the paper's life is limit / (c̄ + z_γ · SD), from the binned rates. The best law's is
    limit / F⁻¹(γ), where F is the maximum-likelihood distribution of c with the lowest AIC.

    Args:
        distance_km: The distance of each measurement.
        wear_mm: The wear over that distance.
        limit_mm: The wear that is allowed.
        seed: Of the bootstrap that gives the best law's 95% interval.
    """
    if not 0 < limit_mm < np.inf:
        raise UnfitData("The limit must be a wear above zero, in mm.")
    for problem, bad in (("the distance is zero or negative", distance_km <= 0), ("the wear is negative", wear_mm < 0)):
        if bad.any():
            raise UnfitData(f"{problem} in data row {bad.argmax() + 1}.")
    rates = wear_mm / distance_km * PER_KM
    positive = rates[rates > 0]
    if positive.size < FEWEST_RATES or np.ptp(positive) <= 1e-9 * positive.max():
        raise UnfitData(
            f"A distribution needs at least {FEWEST_RATES} wear rates above zero that are not all alike; "
            f"there are {positive.size}."
        )
    bins = Bins.of(rates)
    fitted = {name: law.by_likelihood(positive) for name, law in LAWS.items()}
    fits = pl.DataFrame({"law": list(LAWS), "log_likelihood": [fit.logpdf(positive).sum() for fit in fitted.values()]})
    fits = fits.with_columns(
        aic=2 * pl.Series([law.parameters for law in LAWS.values()]) - 2 * pl.col("log_likelihood")
    ).sort("aic")
    best, shares = fits["law"][0], np.array(PERCENTS) / 100
    low, high = _bootstrap(LAWS[best], positive, shares, np.random.default_rng(seed))
    reach = limit_mm * PER_KM
    lives = {
        "life_km": reach / (bins.mean + stats.norm.ppf(shares) * bins.sd),
        "best_law_life_km": reach / fitted[best].ppf(shares),
        "best_law_low_km": reach / high,
        "best_law_high_km": reach / low,
    }
    notes = []
    if sparse := int((bins.counts < 5).sum()):
        notes.append(f"{sparse} of the {bins.counts.size} bins hold fewer than five values, which weakens the χ² test.")
    if positive.size < rates.size:
        notes.append(
            f"{rates.size - positive.size} rates of zero are left out of the maximum-likelihood fits, "
            "which shortens their lives a little."
        )
    table = pl.DataFrame({"percent": PERCENTS, **{name: km.round() for name, km in lives.items()}})
    return IntervalPlan(limit_mm, rates, bins, _chi_square(bins), fits, table, notes)


def _chi_square(bins: Bins) -> pl.DataFrame:
    rows = []
    for name, law in LAWS.items():
        expected = np.maximum(law.by_moments(bins).pdf(bins.centres), 1e-100)
        value = float(bins.counts.sum() * np.diff(bins.edges)[0] * ((bins.density - expected) ** 2 / expected).sum())
        freedom = bins.counts.size - law.parameters - 1
        chance = float(stats.chi2.sf(value, freedom))
        rows.append(
            {
                "law": name,
                "chi_square": value,
                "degrees_of_freedom": freedom,
                "p_value": chance,
                "suitable": chance > SIGNIFICANCE,
            }
        )
    return pl.DataFrame(rows)


def _bootstrap(law: Law, rates: np.ndarray, shares: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The 95% confidence interval of each quantile, by resampling. A large sample is resampled in part."""
    size = min(rates.size, 2000)
    resamples = (rng.choice(rates, size) for _ in range(RESAMPLES if size < 500 else RESAMPLES // 4))
    found = np.array([law.by_likelihood(resample).ppf(shares) for resample in resamples if np.ptp(resample) > 0])
    whole = law.by_likelihood(rates).ppf(shares)
    return whole + (np.quantile(found, [0.025, 0.975], axis=0) - whole) * np.sqrt(size / rates.size)
