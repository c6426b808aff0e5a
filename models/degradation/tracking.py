"""Following every wheel through its readings with a Kalman filter, all wheels a step at a time.

Beyond the fleet's wear, a wheel's size gains its `habit` (a lasting rate), its `drift` (a rate that comes and goes,
an Ornstein–Uhlenbeck process), and a random walk. The habit is not in the filter's state: the filter is run on
the readings and on the clock alike, which gives each wheel's evidence on its habit, to be pooled afterwards.

A surprising reading gets little weight, unless the next one bears it out: then the wheel was turned or swapped.
"""

from dataclasses import dataclass

import numpy as np

DRIFT_DAYS = 150
# In standard deviations of a reading about what was expected.
FULL_WEIGHT_WITHIN = 2.5
SURPRISING = 3.5
UNMISTAKABLE = 9  # a last reading restored by so much is a turning, whatever the axle's other wheel shows


@dataclass(frozen=True)
class Scatter:
    """Standard deviations, in mm and days of typical running."""

    noise: float  # of an ordinary reading
    walk: float  # gained in one day
    drift: float
    habit: float

    def gained(self, run: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Over a run: the variance added to the size, its covariance with the drift, and that added to the drift."""
        spans, variance = run / DRIFT_DAYS, self.drift**2
        lost = -np.expm1(-spans)
        size = variance * DRIFT_DAYS**2 * (2 * (spans - lost) - lost**2).clip(0) + self.walk**2 * run
        return size, variance * DRIFT_DAYS * lost**2, variance * lost * (2 - lost)


@dataclass(frozen=True)
class Series:
    """Readings in order of wheel and time. Sizes have the fleet's wear taken off."""

    wheel: np.ndarray  # 0, 1, 2, …
    mm: np.ndarray
    run: np.ndarray  # since the reading before
    starts: np.ndarray  # it is the first of a stretch
    mate_restored: np.ndarray  # by how much the axle's other wheel moved towards new, at the same reading
    beyond_new: np.ndarray  # by how much it is further that way than nearly any reading in the fleet
    restoring: int  # 1 if turning or renewal raises the size, -1 if it lowers it


@dataclass(frozen=True)
class Tracks:
    """Each wheel at its last reading, as if its habit were zero; and what one unit of habit would add to that."""

    size: np.ndarray
    drift: np.ndarray
    size_per_habit: np.ndarray
    drift_per_habit: np.ndarray
    size_variance: np.ndarray
    covariance: np.ndarray
    drift_variance: np.ndarray
    habit_precision: np.ndarray  # the evidence on its habit: a precision, and that times the estimate
    habit_pull: np.ndarray
    # For each reading.
    surprise: np.ndarray  # in standard deviations; NaN for the first of a stretch
    spread: np.ndarray
    jumped: np.ndarray  # it follows a turning or a swap that no one recorded


def track(series: Series, scatter: Scatter, robust: bool = True) -> Tracks:
    """Without `robust`, this is the exact posterior of the Gaussian model."""
    counts = np.bincount(series.wheel)
    order = np.argsort(-counts, kind="stable")  # so that the wheels with a kth reading are the first few
    firsts, active = (np.cumsum(counts) - counts)[order], np.searchsorted(-counts[order], -np.arange(counts.max()))
    state = np.zeros((9, counts.size))
    surprises, spreads, jumps = np.full(series.mm.size, np.nan), np.ones(series.mm.size), np.zeros(series.mm.size, bool)
    is_last = np.append(series.starts[1:], True)
    for step, count in enumerate(active):
        at = firsts[:count] + step
        mm, run = series.mm[at], series.run[at]
        kept, (size_gain, shared_gain, drift_gain) = np.exp(-run / DRIFT_DAYS), scatter.gained(run)
        reach = DRIFT_DAYS * (1 - kept)
        size, drift, size_slope, drift_slope, size_var, shared, drift_var, precision, pull = state[:, :count]
        size, drift = size + reach * drift, kept * drift
        size_slope, drift_slope = size_slope + run + reach * drift_slope, kept * drift_slope
        size_var = size_var + reach * (2 * shared + reach * drift_var) + size_gain
        shared, drift_var = kept * (shared + reach * drift_var) + shared_gain, kept**2 * drift_var + drift_gain

        habit_var = 1 / (precision + scatter.habit**-2)
        expected, variance = size + habit_var * pull * size_slope, size_var + scatter.noise**2
        spread = np.sqrt(variance + habit_var * size_slope**2)
        surprise, starts = (mm - expected) / spread, series.starts[at]
        surprises[at], spreads[at] = np.where(starts, np.nan, surprise), spread
        if robust:
            variance = variance + spread**2 * ((surprise / FULL_WEIGHT_WITHIN) ** 2 - 1).clip(0)
            if (odd := np.flatnonzero((np.abs(surprise) > SURPRISING) & ~starts)).size:
                jumps[at[odd]] = _is_a_jump(series, at[odd], is_last[at[odd]], expected[odd], spread[odd])
                starts = starts | jumps[at]

        off, weight = mm - size, ~starts / variance
        size_gain, drift_gain = size_var * weight, shared * weight
        state[:, :count] = (
            np.where(starts, mm, size + size_gain * off),
            ~starts * (drift + drift_gain * off),
            ~starts * (size_slope - size_gain * size_slope),
            ~starts * (drift_slope - drift_gain * size_slope),
            np.where(starts, scatter.noise**2, size_var - size_gain * size_var),
            ~starts * (shared - size_gain * shared),
            np.where(starts, scatter.drift**2, drift_var - drift_gain * shared),
            precision + weight * size_slope**2,
            pull + weight * size_slope * off,
        )
    return Tracks(*state[:, np.argsort(order)], surprises, spreads, jumps)  # type: ignore[call-arg]


def _is_a_jump(
    series: Series, at: np.ndarray, is_last: np.ndarray, expected: np.ndarray, spread: np.ndarray
) -> np.ndarray:
    """A last reading has none after it to bear it out. It is believed only if it is as a turning would leave it."""
    own, following = series.mm[at], series.mm[np.minimum(at + 1, series.mm.size - 1)]
    borne_out = np.abs(following - expected) > np.maximum(np.abs(following - own), FULL_WEIGHT_WITHIN * spread)
    restored = series.restoring * (own - expected) / spread
    with_its_mate = (restored > 0) & (series.mate_restored[at] > FULL_WEIGHT_WITHIN * spread)
    as_turned = (with_its_mate | (restored > UNMISTAKABLE)) & (series.beyond_new[at] < spread)
    return np.where(is_last, as_turned, borne_out)
