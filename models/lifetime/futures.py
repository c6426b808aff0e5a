"""When each wheel is next turned and when it is scrapped, by simulating the rest of its life.

Each simulated future draws the distance to every turning from the frailty model, unless a plan calls first. It draws
a cut and a rate of wear from the fleet's own past, shifted by the habits of the bogie and of the wheel's present
life. A wheel is scrapped when wear takes it to the scrap diameter, if the depot heeds that, or else at the turning
whose cut would.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from models.lifetime.frailty.fit import FrailtyFit
from models.lifetime.frailty.likelihood import Draws, draw_frailties
from models.lifetime.habits import Calls, Habit, IntervalLaw, Scrapping
from models.lifetime.lifetimes import Lifetimes
from models.threads import side_by_side

QUANTILES = (0.05, 0.5, 0.95)
MOST_TURNINGS = 60  # in one life; a future that needs more has no forecast
_SHORTEST_RUN = 0.1  # of the typical interval
_BLOCK = 100_000  # futures simulated at a time


@dataclass(frozen=True)
class Futures:
    """Arrays of futures by sets of wheels: km after the last record, and days after `run_km` was reached."""

    next_km: np.ndarray
    next_days: np.ndarray
    scrap_km: np.ndarray
    scrap_days: np.ndarray


class Forecaster:
    def __init__(
        self,
        fit: FrailtyFit,
        intervals: Lifetimes,
        visits: pl.DataFrame,
        futures: int = 1000,
        ended: np.ndarray | None = None,
        scrapping: Scrapping | None = None,
        idle_days: np.ndarray | None = None,
        calls: Calls | None = None,
    ) -> None:
        """`visits` has `group`, `life`, `distance_km`, `cut_mm`, `natural_wear_mm` and `days`, for past intervals.

        Its `matching_mm`, if any, is cut besides to match the bogie's smallest wheel, and scraps none.
        `ended` weighs the ends of the `intervals` that futures repeat, if those are not just its events; the `calls`
        of a plan come besides. `idle_days` are past stays in stock after a turning.
        """
        self._rng = rng = np.random.default_rng(fit.sampling.seed)
        self._draws: Draws = fit.typical_draws(futures)
        self._scrapping, self._idle_days = scrapping or Scrapping(), np.zeros(1) if idle_days is None else idle_days
        self._lives = {name: number for number, name in enumerate(visits["life"].unique().sort())}
        self._index = {name: number for number, name in enumerate(intervals.groups)}
        kappa = self._draws.frailty_variance[:, None]
        self._frailty = np.hstack([draw_frailties(self._draws, intervals, rng), rng.gamma(1 / kappa, kappa)])
        self._law = IntervalLaw.of(intervals, intervals.event if ended is None else ended, self._draws, self._frailty)
        self._calls, self._runs_on = calls, rng.random(len(self._draws)) < self._scrapping.runs_on_chance
        visits = visits.filter(pl.col("distance_km") > 0)
        self._matching = visits["matching_mm"].to_numpy() if "matching_mm" in visits else np.zeros(1)
        self._typical_km = float(np.median(visits["distance_km"].to_numpy()))
        length = (pl.col("distance_km") / self._typical_km).log()
        log_cut = pl.col("cut_mm").clip(0.5).log()
        # Longer runs need deeper cuts; at most in proportion.
        slope = visits.select(pl.cov(length, log_cut) / length.var()).item()
        self._cut_slope = float(np.clip(np.nan_to_num(slope or 0), 0, 1))
        self._cut = self._habit(visits, log_cut - self._cut_slope * length)
        self._lasting = self._habit(visits, length)[1]  # the bogie's part is its frailty
        # A rate from a very short run is mostly gauge noise.
        long_enough = visits.filter(pl.col("distance_km") > self._typical_km / 4)
        self._wear = self._habit(long_enough, pl.col("natural_wear_mm") / pl.col("distance_km"))
        self._slowness = self._habit(
            long_enough.filter(pl.col("days") > 0), (pl.col("days") / pl.col("distance_km")).log()
        )

    def _habit(self, visits: pl.DataFrame, value: pl.Expr) -> tuple[Habit, Habit]:
        """The bogie's, and that of one life of its wheels on top: a batch of steel, or a driven axle."""
        known = visits.select("group", "life", value=value).drop_nulls()
        values, group = known["value"].to_numpy(), _numbered(known["group"], self._index)
        of_bogie = Habit.of(values, group, len(self._index) + 1)
        lives = _numbered(known["life"], self._lives)
        return of_bogie, Habit.of(of_bogie.scatter[: values.size], lives, len(self._lives) + 1)

    def simulate(self, sets: pl.DataFrame, within_days: np.ndarray | None = None) -> Iterator[Futures]:
        """The futures of `sets`, block by block.

        Each has a `group`, a `life`, and `run_km` run since its last record, of which no odometer shows `guessed_km`.
        It had `margin_mm` of metal left, give or take `doubt_mm`, when `measured_run_km` was run. Under a plan it has
        the `plan_km` between calls, and the `since_call_km` of its last record.
        With an infinite margin only the next turning is forecast. A future is followed no further than its
        `within_days`, if given: past them its scrap day is only a lower bound.
        """
        step = max(1, _BLOCK // len(self._draws))
        sets = sets.with_columns(group=_numbered(sets["group"], self._index), life=_numbered(sets["life"], self._lives))
        starts = range(0, sets.height, step)
        generators = dict(zip(starts, self._rng.spawn(len(starts)), strict=True))

        def block(start: int) -> Futures:
            reach = np.array(np.inf) if within_days is None else within_days[:, start : start + step]
            return self._simulate(sets.slice(start, step), reach, generators[start])

        return side_by_side(block, starts)

    def _simulate(self, sets: pl.DataFrame, within_days: np.ndarray, rng: np.random.Generator) -> Futures:
        draws, group, life = self._draws, sets["group"].to_numpy(), sets["life"].to_numpy()
        assert draws.shape is not None, "forecasts use the Weibull baseline"
        futures, size = len(draws), (len(draws), group.size)

        def flat(values: np.ndarray | pl.Series) -> np.ndarray:
            return np.broadcast_to(values, size).astype(float).ravel()

        shape = flat(draws.shape[:, None])
        rate = flat(np.exp(draws.log_rate)[:, None] * self._frailty[:, group]).clip(1e-12)
        rate, shape = self._of_own_life(rate, shape, self._lasting.draw_level(life, futures, rng).ravel())
        habits = (self._cut, self._wear, self._slowness)
        levels = [
            (bogie.draw_level(group, futures, rng) + own.draw_level(life, futures, rng)).ravel()
            for bogie, own in habits
        ]
        margin, already = flat(sets["margin_mm"] - self._scrapping.reserve_mm), flat(sets["run_km"])
        measured_at, guessed = flat(sets["measured_run_km"]), flat(sets["guessed_km"])
        already += guessed * np.expm1(-self._unsteady(guessed, rng))
        if sets["doubt_mm"].sum():
            margin = rng.normal(margin, flat(sets["doubt_mm"]))
        km, days = np.zeros(margin.size), np.zeros(margin.size)
        if (new_mm := self._scrapping.unrecorded_new_mm) is not None:
            km = self._renewed_unseen(margin, already, rate, shape, levels, rng).ravel() * (measured_at == 0)
            margin, already = (
                np.where((km > 0) & np.isfinite(margin), new_mm - self._scrapping.reserve_mm, margin),
                already - km,
            )
        if self._calls:
            plan_km, since_call = flat(sets["plan_km"]), flat(sets["since_call_km"])
            anywhere = rng.random(km.size) * (plan_km - already).clip(0)
            since_call = np.where(km > 0, 0, np.where(np.isnan(since_call), anywhere, since_call))
            to_call = self._calls.draw(plan_km, since_call + already, rng) - since_call
        reach, runs_on = flat(within_days), flat(self._runs_on[:, None]) > 0
        running = np.flatnonzero(reach > 0)
        for turning in range(MOST_TURNINGS):
            log_cut = levels[0][running] + rng.choice(self._cut[1].scatter, running.size)
            wear = levels[1][running] + rng.choice(self._wear[1].scatter, running.size)
            run, power = already[running], shape[running]
            own_rate = rate[running]
            hazard = self._law.draw(own_rate * (run / draws.time_unit) ** power, rng)
            length = np.maximum(draws.time_unit * (hazard / own_rate) ** (1 / power), run)
            if self._calls:
                length = np.minimum(length, to_call[running])
                to_call[running] -= length
                called = running[to_call[running] <= 0]
                to_call[called] = self._calls.draw(plan_km[called], 0, rng)
            wear = np.maximum(wear, 1e-12)
            if turning == 0:  # what has worn by the measurement is known, and must not be taken off again
                margin[running] += wear * measured_at[running]
            to_limit = np.where(runs_on[running], np.inf, np.maximum(margin[running] / wear, run))
            worn_out, length = to_limit <= length, np.minimum(length, to_limit)
            km[running] += length
            days[running] += (length - run) * np.exp(levels[2][running] + self._unsteady(length - run, rng))
            margin[running] -= wear * length + np.exp(log_cut) * (length / self._typical_km) ** self._cut_slope
            if turning == 0:
                next_km, next_days, already = km.copy(), days.copy(), np.zeros(margin.size)
            goes_on = ~worn_out & (margin[running] >= 0) & (rng.random(running.size) >= self._scrapping.early_chance)
            running = running[goes_on & np.isfinite(margin[running]) & (days[running] < reach[running])]
            margin[running] = (margin[running] - rng.choice(self._matching, running.size)).clip(0)
            days[running] += rng.choice(self._idle_days, running.size)
            if not running.size:
                break
        endless = np.union1d(running, np.flatnonzero(np.isinf(margin)))
        km[endless] = days[endless] = np.inf
        return Futures(*(values.reshape(size) for values in (next_km, next_days, km, days)))

    def _unsteady(self, km: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """How much slower than usual each distance is run, in logarithms. Pace evens out less over a short one."""
        return rng.choice(self._slowness[1].scatter, km.size) / np.sqrt((km / self._typical_km).clip(_SHORTEST_RUN, 1))

    def _of_own_life(self, rate: np.ndarray, shape: np.ndarray, longer: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The Weibull law of a life whose log intervals are `longer` than its bogie's, and so more alike."""
        log_median, steeper = np.log(np.log(2) / rate) / shape + longer, shape / np.sqrt(1 - self._lasting.share)
        return np.log(2) * np.exp((-steeper * log_median).clip(-600, 600)), steeper

    def _renewed_unseen(
        self,
        margin: np.ndarray,
        run: np.ndarray,
        rate: np.ndarray,
        shape: np.ndarray,
        levels: list[np.ndarray],
        rng: np.random.Generator,
    ) -> np.ndarray:
        """Where renewals go unrecorded, a silent wheel may be a new one by now. The km at which it came, or 0."""
        unit, size = self._draws.time_unit, (len(self._draws), -1)

        def hazard(km: np.ndarray) -> np.ndarray:
            return rate * (km / unit) ** shape

        length = np.minimum(unit * (self._law.draw_before(hazard(run), rng) / rate) ** (1 / shape), run)
        log_cut = levels[0] + rng.choice(self._cut[1].scatter, run.size)
        lost = levels[1] * length + np.exp(log_cut) * (length / self._typical_km) ** self._cut_slope
        # Either it has lasted; or it was called in, found too small, and its successor has lasted.
        lasted = self._law.survival(hazard(run))
        renewed = ((1 - lasted) * (lost > margin) * self._law.survival(hazard(run - length))).reshape(size)
        chance = renewed.mean(axis=0) / (renewed + lasted.reshape(size)).mean(axis=0).clip(1e-12)
        likeliest_first = np.argsort(rng.exponential(size=renewed.shape) / renewed.clip(1e-12), axis=0)
        return np.where(likeliest_first.argsort(axis=0) < chance * len(renewed) - 0.5, length.reshape(size), 0)


def _numbered(names: pl.Series, known: dict[str, int]) -> np.ndarray:
    """One more number stands for any that has no past yet."""
    return names.replace_strict(known, default=len(known), return_dtype=pl.Int64).to_numpy()


def quantiles(values: np.ndarray) -> np.ndarray:
    """The 5th, 50th and 95th percentile of each column, with NaN where the future has no end."""
    found = np.quantile(values, QUANTILES, axis=0, method="nearest")
    return np.where(np.isfinite(found), found, np.nan)
