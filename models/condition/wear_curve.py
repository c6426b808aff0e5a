"""The fleet's wear curve: how an ordinary wheel's rate departs from the fleet's mean as the wheel wears.

Between two inspections of a wheel, a run `r` apart,

    change = r · (the rate in that month) + ∫ f(age) + error      where its age, the run since turning, is known
    change = r · (the rate in that month) + r · g(size) + error   where it is not

Age comes first because size misleads: a thin flange may be thin only because its own rate is fast.
`f` is constant in bins of age and `g` is linear between five sizes.
Each has a random-walk prior, averaged over its step by the marginal likelihood, so that it is flat unless the readings
bend it (a Bayesian P-spline). Errors follow Student's law.

Each month has a rate of its own, so only wheels that ran at the same time are compared, and a change in the whole
fleet is not taken for a bend in the curve.
"""

from dataclasses import dataclass, field

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy.special import softmax

from models.condition.arrays import StoredArray
from models.condition.readings import LEAST_NOISE_MM, earlier_in_stretch
from schemas.tables.condition import Readings

# As shares of the greatest age seen. They are narrow at both ends, where a profile runs in and wears out.
AGE_EDGES = np.array([0, 0.03, 0.07, 0.13, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.78, 0.86, 0.93, 1])
BEYOND_EDGES = np.array([1.1, 1.2, 1000])
SIZE_QUANTILES = (0.02, 0.25, 0.5, 0.75, 0.98)
PRIOR_STEPS = (0.01, 0.1, 0.3, 1)  # from one bin to the next, as shares of the fleet's rate: from flat to free
SHORTEST_RUN = 15  # of readings that are closer than this, noise is all that differs, so one is taken
MONTH_DAYS, MOST_PAIRS = 30, 60_000
FREEDOM = 4  # of Student's law: tails heavy enough that a wild reading has little pull; a judgement
DESIGN_EFFECT = 2  # eight wheels that share a fifth of their variance count as under half as many


@dataclass(frozen=True)
class Line:
    """A piecewise linear function, with its standard deviation."""

    knots: StoredArray = field(default_factory=lambda: np.zeros(1))
    mean: StoredArray = field(default_factory=lambda: np.zeros(1))
    sd: StoredArray = field(default_factory=lambda: np.zeros(1))

    def at(self, x: np.ndarray) -> np.ndarray:
        return np.array([np.interp(x, self.knots, values) for values in (self.mean, self.sd)])


@dataclass(frozen=True)
class WearCurve:
    worn_by_age: Line = field(default_factory=Line)  # the integral of f
    rate_by_size: Line = field(default_factory=Line)  # g

    def change(self, age: np.ndarray, size: np.ndarray, run: np.ndarray) -> np.ndarray:
        """Two rows: what the curve adds to the fleet's mean wear over a run, and its SD. An unknown age is infinite."""
        by_age = self.worn_by_age.at(age + run) - self.worn_by_age.at(age)
        return np.where(np.isfinite(age), by_age, run * self.rate_by_size.at(size))


def fit_wear_curve(readings: DataFrame[Readings], rate: float) -> WearCurve:
    """`rate` is the fleet's, roughly. It is never zero, and gives the priors their scale and wear its direction."""
    pairs = _pairs(readings)
    aged, sized = pairs.filter(pl.col("age").is_finite()), pairs.drop_nulls("size")
    return WearCurve(
        _by_age(aged, rate) if aged.height > 1 else Line(), _by_size(sized, rate) if sized.height > 1 else Line()
    )


def _pairs(readings: DataFrame[Readings]) -> pl.DataFrame:
    """Inspections alone, as a lathe may measure otherwise than the gauge.

    A pair's `size` is that of the reading before it. Its own first reading would not do: one that is high by chance
    is followed by a fall, which would look like the fast wear of a thick flange.
    """
    rows = readings.with_columns(pl.col("stretch") + pl.col("is_restored").cum_sum()).filter("is_inspection")
    rows = rows.filter((pl.col("run") // SHORTEST_RUN).diff().ne_missing(0) | (pl.col("stretch").diff() != 0))
    pairs = rows.select(
        month=pl.col("day") // MONTH_DAYS,
        age=earlier_in_stretch(pl.col("age")),
        size=earlier_in_stretch(pl.col("mm"), 2),
        run=pl.col("run") - earlier_in_stretch(pl.col("run")),
        change=pl.col("mm").diff(),
    ).filter(pl.col("run") > 0)
    return pairs.gather_every(pairs.height // MOST_PAIRS + 1)


def _by_age(pairs: pl.DataFrame, rate: float) -> Line:
    since, run = pairs["age"].to_numpy()[:, None], pairs["run"].to_numpy()[:, None]
    oldest = np.quantile(since + run, 0.99)
    starts, ends = oldest * AGE_EDGES[:-1], oldest * np.append(AGE_EDGES[1:-1], np.inf)
    mean, sd = _departures((np.minimum(since + run, ends) - np.maximum(since, starts)).clip(0), pairs, abs(rate))
    # Wear that was quickening at the greatest age seen goes on doing so for a while. Wear that was slowing is not
    # trusted to: the wheels that get so old are the slow ones.
    middles = (AGE_EDGES[:-1] + AGE_EDGES[1:]) / 2
    slope = (mean[-1] - mean[-3]) / (middles[-1] - middles[-3])
    further = np.minimum(BEYOND_EDGES, BEYOND_EDGES[-2]) - (BEYOND_EDGES[0] - 1) / 2 - middles[-1]
    mean = np.append(mean, mean[-1] + further * slope * (slope * rate > 0))
    sd = np.append(sd, sd[-1] + further * abs(slope) / 2)
    knots = oldest * np.append(AGE_EDGES, BEYOND_EDGES)
    return Line(knots, *(np.append(0, np.cumsum(np.diff(knots) * rates)) for rates in (mean, sd)))


def _by_size(pairs: pl.DataFrame, rate: float) -> Line:
    size, run = pairs["size"].to_numpy(), pairs["run"].to_numpy()
    knots = np.unique(np.quantile(size, SIZE_QUANTILES))
    exposure = np.column_stack([run * np.interp(size, knots, one) for one in np.eye(knots.size)])
    return Line(knots, *_departures(exposure, pairs, abs(rate)))


def _departures(exposure: np.ndarray, pairs: pl.DataFrame, scale: float) -> tuple[np.ndarray, np.ndarray]:
    """The posterior mean and SD of each column's rate, less the mean rate. A row of `exposure` sums to its run."""
    run, month = pairs["run"].to_numpy(), pairs["month"].rank("dense").to_numpy() - 1
    walk = np.tri(exposure.shape[1])
    walk = scale * (walk - exposure.sum(axis=0) / run.sum() @ walk)
    table = np.column_stack([exposure @ walk, pairs["change"].to_numpy()])
    error_size = np.sqrt(1 + run / run.mean())  # half is the gauge's noise, and half grows with the run
    error = table[:, -1] - run * np.median(table[:, -1] / run)
    for _ in range(3):  # iteratively reweighted least squares
        variance = (error_size * max(1.48 * np.median(np.abs(error) / error_size), LEAST_NOISE_MM)) ** 2
        weight = (FREEDOM + 1) / (FREEDOM * variance + error**2) / DESIGN_EFFECT
        monthly = np.column_stack([np.bincount(month, weight * run * column) for column in table.T])
        within = table - run[:, None] * (monthly / np.bincount(month, weight * run**2)[:, None])[month]
        mean, covariance = _averaged_over_steps((within.T * weight) @ within)
        error = within[:, -1] - within[:, :-1] @ mean
    return walk @ mean, np.sqrt(np.diag(walk @ covariance @ walk.T).clip(0))


def _averaged_over_steps(products: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Ridge regression from the weighted cross-products of the columns, the last of which holds the values."""
    gram, score = products[:-1, :-1], products[:-1, -1]
    steps = np.array(PRIOR_STEPS)[:, None, None]
    covariances = np.linalg.inv(gram + np.eye(score.size) / steps**2)
    means = covariances @ score
    weights = softmax((means @ score + np.linalg.slogdet(covariances / steps**2)[1]) / 2)
    mean = weights @ means
    return mean, np.tensordot(weights, covariances, 1) + ((means - mean).T * weights) @ (means - mean)
