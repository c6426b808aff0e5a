"""When each wheel is next turned and when it is scrapped, by simulating the rest of its life.

Each simulated future draws the distance to every turning from the frailty model, and a cut and a rate
of wear from the fleet's own past, shifted by the bogie's habit. A wheel is scrapped when wear takes it to
the scrap diameter, or at the turning whose cut would.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from models.lifetime.frailty.fit import FrailtyFit
from models.lifetime.frailty.likelihood import Draws, draw_frailties
from models.lifetime.lifetimes import Lifetimes

QUANTILES = (0.05, 0.5, 0.95)
MOST_TURNINGS = 60  # in one life; a future that needs more has no forecast
_BLOCK = 500_000  # futures simulated at a time


@dataclass(frozen=True)
class Habit:
    """A quantity as the fleet's mean, plus a bogie's habit, plus the scatter from visit to visit.

    A bogie's own mean is shrunk towards the fleet's by how little history it has (the one-way
    random-effects model, by the method of moments).
    """

    expected: np.ndarray  # per bogie
    doubt: np.ndarray  # the SD of `expected`
    scatter: np.ndarray  # past residuals, to draw from

    @classmethod
    def of(cls, values: np.ndarray, group: np.ndarray, groups: int) -> "Habit":
        if values.size < 2:
            return cls(np.full(groups, values.sum()), np.zeros(groups), np.zeros(1))
        count = np.bincount(group, minlength=groups)
        own = np.bincount(group, values, groups) / np.maximum(count, 1)
        mean, seen = values.mean(), int((count > 0).sum())
        within, between = values.var(ddof=1), 0.0
        if 1 < seen < values.size:
            within = ((values - own[group]) ** 2).sum() / (values.size - seen)
            typical_count = (values.size - count @ count / values.size) / (seen - 1)
            between = max((count @ (own - mean) ** 2 / (seen - 1) - within) / typical_count, 0)
        trust = count * between / (count * between + within + 1e-30)
        expected = mean + trust * (own - mean)
        scatter = values - expected[group]
        scatter = (scatter - scatter.mean()) * np.sqrt(within / (scatter.var() + 1e-30))
        fleet_doubt = (1 - trust) ** 2 * (between / seen + within / values.size)
        return cls(expected, np.sqrt((1 - trust) * between + fleet_doubt), scatter)

    def draw_level(self, group: np.ndarray, futures: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.expected[group], self.doubt[group], (futures, group.size))


@dataclass(frozen=True)
class Futures:
    """Arrays of futures by sets of wheels: km after the last record, and days after `run_km` was reached."""

    next_km: np.ndarray
    next_days: np.ndarray
    scrap_km: np.ndarray
    scrap_days: np.ndarray


class Forecaster:
    def __init__(self, fit: FrailtyFit, intervals: Lifetimes, visits: pl.DataFrame, futures: int = 1000) -> None:
        """`visits` has `group`, `distance_km`, `cut_mm`, `natural_wear_mm` and `days`, for past intervals."""
        self._rng = rng = np.random.default_rng(fit.sampling.seed)
        self._draws: Draws = fit.typical_draws(futures)
        # One more group stands for any bogie with no interval yet.
        self._index = {name: number for number, name in enumerate(intervals.groups)}
        kappa = self._draws.frailty_variance[:, None]
        self._frailty = np.hstack([draw_frailties(self._draws, intervals, rng), rng.gamma(1 / kappa, kappa)])
        visits = visits.filter(pl.col("distance_km") > 0)
        self._typical_km = float(np.median(visits["distance_km"].to_numpy()))
        length = (pl.col("distance_km") / self._typical_km).log()
        log_cut = pl.col("cut_mm").clip(0.5).log()
        # Longer runs need deeper cuts; at most in proportion.
        slope = visits.select(pl.cov(length, log_cut) / length.var()).item()
        self._cut_slope = float(np.clip(np.nan_to_num(slope or 0), 0, 1))
        self._cut = self._habit(visits, log_cut - self._cut_slope * length)
        # A rate from a very short run is mostly gauge noise.
        long_enough = visits.filter(pl.col("distance_km") > self._typical_km / 4)
        self._wear = self._habit(long_enough, pl.col("natural_wear_mm") / pl.col("distance_km"))
        self._slowness = self._habit(
            long_enough.filter(pl.col("days") > 0), (pl.col("days") / pl.col("distance_km")).log()
        )

    def _groups(self, names: pl.Series) -> np.ndarray:
        return names.replace_strict(self._index, default=len(self._index), return_dtype=pl.Int64).to_numpy()

    def _habit(self, visits: pl.DataFrame, value: pl.Expr) -> Habit:
        known = visits.select("group", value=value).drop_nulls()
        return Habit.of(known["value"].to_numpy(), self._groups(known["group"]), len(self._index) + 1)

    def simulate(self, sets: pl.DataFrame) -> Iterator[Futures]:
        """The futures of `sets`, block by block.

        Each has a `group`, `margin_mm` of metal left at its last record, and `run_km` run since then.
        With an infinite margin only the next turning is forecast.
        """
        for block in sets.iter_slices(max(1, _BLOCK // len(self._draws))):
            yield self._simulate(
                self._groups(block["group"]), block["margin_mm"].to_numpy(), block["run_km"].to_numpy()
            )

    def _simulate(self, group: np.ndarray, margin_mm: np.ndarray, run_km: np.ndarray) -> Futures:
        rng, draws = self._rng, self._draws
        assert draws.shape is not None, "forecasts use the Weibull baseline"
        futures, size = len(draws), (len(draws), group.size)

        def flat(values: np.ndarray) -> np.ndarray:
            return np.broadcast_to(values, size).astype(float).ravel()

        shape, rate = (flat(draws.shape[:, None]), flat(np.exp(draws.log_rate)[:, None] * self._frailty[:, group]))
        habits = (self._cut, self._wear, self._slowness)
        levels = [habit.draw_level(group, futures, rng).ravel() for habit in habits]
        margin, already = flat(margin_mm), flat(run_km)
        km, days = np.zeros(margin.size), np.zeros(margin.size)
        running = np.arange(margin.size)
        for turning in range(MOST_TURNINGS):
            log_cut, wear, slowness = (
                level[running] + rng.choice(habit.scatter, running.size)
                for level, habit in zip(levels, habits, strict=True)
            )
            run, power = already[running], shape[running]
            hazard_left = rng.exponential(size=running.size) / np.maximum(rate[running], 1e-12)
            length = draws.time_unit * ((run / draws.time_unit) ** power + hazard_left) ** (1 / power)
            wear = np.maximum(wear, 1e-12)
            to_limit = np.maximum(margin[running] / wear, run)
            worn_out, length = to_limit <= length, np.minimum(length, to_limit)
            km[running] += length
            days[running] += (length - run) * np.exp(slowness)
            margin[running] -= wear * length + np.exp(log_cut) * (length / self._typical_km) ** self._cut_slope
            if turning == 0:
                next_km, next_days, already = km.copy(), days.copy(), np.zeros(margin.size)
            running = running[~worn_out & (margin[running] >= 0) & np.isfinite(margin[running])]
            if not running.size:
                break
        endless = np.union1d(running, np.flatnonzero(np.isinf(margin)))
        km[endless] = days[endless] = np.inf
        return Futures(*(values.reshape(size) for values in (next_km, next_days, km, days)))


def quantiles(values: np.ndarray) -> np.ndarray:
    """The 5th, 50th and 95th percentile of each column, with NaN where the future has no end."""
    found = np.quantile(values, QUANTILES, axis=0, method="nearest")
    return np.where(np.isfinite(found), found, np.nan)
