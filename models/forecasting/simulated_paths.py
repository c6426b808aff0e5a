"""When each wheel is next turned and when it is scrapped, by Monte Carlo simulation of the rest of its life.

A path takes one posterior draw of the frailty model. With m the metal above the scrap diameter, it repeats:

    d = min(distance to the next fault, distance to the plan's next call)
    m ← m − wear rate · d − cut(d)

The distance to a fault comes from the frailty model as `IntervalLaw` corrects it, given the distance already run.
The wear rate, the cut and the days that d takes come from `PastVisits`. The wheel is scrapped at the turning that
would leave m below zero, or when wear alone does, unless the depot lets such wheels run on (`Scrapping`).
Where the records do not settle a depot's practice, each possibility gets its probability's share of the paths.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from models.forecasting.empirical import Calls, IntervalLaw, Scrapping
from models.forecasting.past_visits import PastVisits
from models.lifetime.frailty.fit import FrailtyFit
from models.lifetime.frailty.likelihood import draw_frailties
from models.lifetime.lifetimes import Lifetimes
from models.threads import side_by_side

QUANTILES = (0.05, 0.5, 0.95)
MOST_TURNINGS = 60  # in one life, more than a wheel usually has metal for; a path that needs more has no scrap date
# The largest share of the variance of log intervals that is put down to a life's random effect. A judgement: a few
# intervals that happen to be alike must not make the next one look certain.
MOST_OF_ONE_LIFE = 0.8
LEFT_OUT_SHARE = 0.02  # the prior probability that a turning has no row; assumed
_BLOCK = 100_000  # paths simulated at a time


@dataclass(frozen=True)
class SimulatedPaths:
    """Arrays of paths by sets of wheels: km after the last record, and days after `run_km` was reached."""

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
        paths: int = 1000,
        ended: np.ndarray | None = None,
        scrapping: Scrapping | None = None,
        idle_days: np.ndarray | None = None,
        calls: Calls | None = None,
    ) -> None:
        """Draw each path's parameters.

        Args:
            fit: The Weibull frailty model of the intervals between turnings.
            intervals: The lifetimes that it describes.
            visits: As `PastVisits` takes them.
            paths: How many to simulate for each set of wheels.
            ended: How far each interval's end counts as an event, as for `IntervalLaw`. By default, its `event`.
            scrapping: The depot's practice. By default, wheels are scrapped exactly at the scrap diameter.
            idle_days: Past stays in stock after a turning, to draw from.
            calls: The fleet's plan, if it may have one. Paths that follow it draw only faults from the model.
        """
        self._rng = rng = np.random.default_rng(fit.sampling.seed)
        self.draws, self.past, self.calls = fit.typical_draws(paths), PastVisits(visits, intervals.groups), calls
        self.scrapping, self.idle_days = scrapping or Scrapping(), np.zeros(1) if idle_days is None else idle_days
        kappa = self.draws.frailty_variance[:, None]
        self.frailty = np.hstack([draw_frailties(self.draws, intervals, rng), rng.gamma(1 / kappa, kappa)])
        ends = [intervals.event if ended is None else ended, *([calls.faults] if calls else [])]
        self.laws = [IntervalLaw.of(intervals, one, self.draws, self.frailty) for one in ends]  # off and on the plan
        self.runs_on = rng.random((len(self.draws), 1)) < self.scrapping.runs_on_chance
        self.on_plan = rng.random((len(self.draws), 1)) < (calls.chance if calls else 0)

    def simulate(self, sets: pl.DataFrame, within_days: np.ndarray | None = None) -> Iterator[SimulatedPaths]:
        """The paths of `sets`, block by block.

        Args:
            sets: A row for each set of wheels that are turned together, with these columns.
                group, life: Whose frailty and random effects it has.
                run_km: The distance since its last record, of which `guessed_km` is estimated from its usual pace.
                margin_mm, margin_sd_mm: Its metal above the scrap diameter, as measured at `measured_run_km`.
                    If that is infinite, only the next turning is forecast.
                only_inspected: It was never seen turned, so its last record lies somewhere inside an interval.
                plan_km, since_call_km: Under a plan, the distance between calls, and from the last call to its last
                    record. The latter is negative if the call came after the record.
            within_days: Paths by sets. A path is followed no further, so a later scrap day is only a lower bound.
        """
        sets, step = self.past.numbered(sets), max(1, _BLOCK // len(self.draws))
        starts = range(0, sets.height, step)
        generators = dict(zip(starts, self._rng.spawn(len(starts)), strict=True))

        def paths(start: int) -> SimulatedPaths:
            block = _Block(self, sets.slice(start, step), generators[start])
            return block.run_out(np.array(np.inf) if within_days is None else within_days[:, start : start + step])

        return side_by_side(paths, starts)


class _Block:
    """Some sets' paths as they unfold. Its arrays are flat, with an entry for each path of each set."""

    def __init__(self, model: Forecaster, sets: pl.DataFrame, rng: np.random.Generator) -> None:
        self._model, self._rng, self._size = model, rng, (len(model.draws), sets.height)
        past, flat = model.past, self._flat
        self._rate, self._shape = self._weibull(sets)
        self._log_cut, self._wear, self._log_slowness = (
            effect.draw_level(sets, len(model.draws), rng)
            for effect in (past.log_cut, past.wear_per_km, past.log_slowness)
        )
        self._runs_on, self._measured_at = flat(model.runs_on) > 0, flat(sets["measured_run_km"])
        guessed = flat(sets["guessed_km"])
        self._run = flat(sets["run_km"]) + guessed * np.expm1(-past.draw_delay(guessed, rng))  # of this interval
        self._margin = flat(sets["margin_mm"] - model.scrapping.reserve_mm)
        if sets["margin_sd_mm"].sum():
            self._margin = rng.normal(self._margin, flat(sets["margin_sd_mm"]))
        self._km, self._days = np.zeros(guessed.size), np.zeros(guessed.size)
        self._on_plan = flat(model.on_plan) > 0
        self._start_part_way(np.flatnonzero((flat(sets["only_inspected"]) > 0) & ~self._on_plan))
        if model.calls:
            self._plan_km, since_call = flat(sets["plan_km"]), flat(sets["since_call_km"])
            anywhere = rng.random(guessed.size) * (self._plan_km - self._run).clip(0)
            self._since_call = np.where(np.isnan(since_call), anywhere, since_call)
        if model.scrapping.unrecorded_share:
            self._renew_unseen()
        self._to_call = self._draw_call(self._run)

    def run_out(self, within_days: np.ndarray) -> SimulatedPaths:
        model, rng, margin, reach = self._model, self._rng, self._margin, self._flat(within_days)
        running = np.flatnonzero(reach > 0)
        for turning in range(MOST_TURNINGS):
            running = running[self._run_to_the_lathe(running)]
            if turning == 0:
                next_km, next_days = self._km.copy(), self._days.copy()
                self._run[:] = self._measured_at[:] = 0
            running = running[np.isfinite(margin[running]) & (self._days[running] < reach[running])]
            margin[running] = (margin[running] - rng.choice(model.past.matching_mm, running.size)).clip(0)
            self._days[running] += rng.choice(model.idle_days, running.size)
            if not running.size:
                break
        endless = np.union1d(running, np.flatnonzero(np.isinf(margin)))
        self._km[endless] = self._days[endless] = np.inf
        return SimulatedPaths(*(values.reshape(self._size) for values in (next_km, next_days, self._km, self._days)))

    def _run_to_the_lathe(self, at: np.ndarray) -> np.ndarray:
        """One more interval and its cut, for the paths `at` these places. Returns which are not scrapped."""
        past, rng, run = self._model.past, self._rng, self._run[at]
        log_cut = self._log_cut[at] + past.log_cut.draw_scatter(at.size, rng)
        wear = np.maximum(self._wear[at] + past.wear_per_km.draw_scatter(at.size, rng), 1e-12)
        length = self._interval(at)
        margin = self._margin[at] + wear * self._measured_at[at]  # as it was at the interval's start
        to_limit = np.where(self._runs_on[at], np.inf, np.maximum(margin / wear, run))
        worn_out, length = to_limit <= length, np.minimum(length, to_limit)
        self._km[at] += length
        self._days[at] += (length - run) * np.exp(self._log_slowness[at] + past.draw_delay(length - run, rng))
        self._margin[at] = margin = margin - (wear * length + past.cut_mm(log_cut, length))
        return ~worn_out & (margin >= 0) & (rng.random(at.size) >= self._model.scrapping.early_chance)

    def _interval(self, at: np.ndarray) -> np.ndarray:
        """To the next fault, or to the plan's next call if that comes first."""
        calls, length = self._model.calls, self._draw_fault(self._run[at], at)
        if calls:
            length = np.minimum(length, self._to_call[at])
            self._to_call[at] -= length
            called = at[self._to_call[at] <= 0]
            self._to_call[called] = calls.draw(self._plan_km[called], 0, self._rng)
        return length

    def _start_part_way(self, at: np.ndarray) -> None:
        """A wheel that was never seen turned began its interval at some unknown distance before its first record."""
        before = self._rng.random(at.size) * (self._draw_fault(self._run[at], at) - self._run[at])
        self._run[at] += before
        self._measured_at[at] += before
        self._km[at] -= before

    def _renew_unseen(self) -> None:
        """Where renewals go unrecorded, a wheel may have been renewed since it was last measured.

        There are two explanations of a wheel with no later record. It has had no visit; or it had one, was too small to
        turn, and its successor has had none. By Bayes' rule each gets its share of the paths.
        """
        model, rng, run, every = self._model, self._rng, self._run, np.arange(self._run.size)
        seen = np.minimum(self._measured_at, run)
        fault, call = self._draw_fault(seen, every), self._draw_call(seen)
        lasted = self._no_fault(run) / self._no_fault(seen).clip(1e-300)
        if model.calls:
            has_passed = self._on_plan & (-self._since_call > seen)  # its vehicle was called, and it has no row
            call = np.where(has_passed, np.minimum(-self._since_call, run), call)
            awaited = self._no_call(self._since_call + run) / self._no_call(self._since_call + seen).clip(1e-300)
            lasted *= awaited * np.where(has_passed, LEFT_OUT_SHARE, 1)
        length, is_called = np.minimum(np.minimum(fault, call), run), call <= fault
        cut = model.past.cut_mm(self._log_cut + model.past.log_cut.draw_scatter(run.size, rng), length)
        is_too_small = self._wear * (length - seen) + cut > self._margin
        successor = self._no_fault(run - length) * np.where(is_called, self._no_call(run - length), call > run)
        renewed = ((np.minimum(fault, call) <= run) * is_too_small * successor).reshape(self._size)
        chance = renewed.mean(axis=0) / (renewed + lasted.reshape(self._size)).mean(axis=0).clip(1e-300)
        new = np.flatnonzero(rng.random(self._size) < model.scrapping.unrecorded_share * chance)
        like = _resampled(renewed, rng)[new]
        renewed_at = np.minimum(length[like], run[new])
        self._km[new] += renewed_at
        self._run[new] -= renewed_at
        self._measured_at[new] = 0
        self._margin[new] = model.scrapping.new_margin_mm - model.scrapping.reserve_mm
        if model.calls:
            self._since_call[new] = np.where(is_called[like], 0, self._since_call[new] + renewed_at)

    def _draw_fault(self, survived: np.ndarray, at: np.ndarray) -> np.ndarray:
        """The distance at which a fault ends each interval, given that it has `survived` so far."""
        hazard = self._by_law(partial(IntervalLaw.draw, rng=self._rng), self._hazard(survived, at), at)
        return np.maximum(self._distance(hazard, at), survived)

    def _draw_call(self, survived: np.ndarray) -> np.ndarray:
        """The same for the plan's next call, for every path. It is infinite for those that follow no plan."""
        if not (calls := self._model.calls):
            return np.full(survived.size, np.inf)
        whole = calls.draw(self._plan_km, self._since_call + survived, self._rng)
        return np.where(self._on_plan, whole - self._since_call, np.inf)

    def _no_fault(self, km: np.ndarray) -> np.ndarray:
        every = np.arange(km.size)
        return self._by_law(IntervalLaw.survival, self._hazard(km, every), every)

    def _no_call(self, km: np.ndarray) -> np.ndarray:
        calls = self._model.calls
        return np.where(self._on_plan, calls.survival(self._plan_km, km), 1) if calls else np.ones(km.size)

    def _by_law(
        self, method: Callable[[IntervalLaw, np.ndarray], np.ndarray], hazard: np.ndarray, at: np.ndarray
    ) -> np.ndarray:
        """A path follows the distribution of all intervals, or under a plan that of the faults alone."""
        result, on_plan = np.empty(hazard.size), self._on_plan[at]
        for law, own in zip(self._model.laws, (~on_plan, on_plan), strict=False):
            result[own] = method(law, hazard[own])
        return result

    def _weibull(self, sets: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """Each path's rate and shape. A life's random effect shifts the median, and takes its share of the variance."""
        draws, effect = self._model.draws, self._model.past.log_length
        assert draws.shape is not None, "forecasts use the Weibull baseline"
        rate = (np.exp(draws.log_rate)[:, None] * self._model.frailty[:, sets["group"].to_numpy()]).clip(1e-12)
        longer = effect.draw_level(sets["life"].to_numpy(), len(draws), self._rng)
        log_median = np.log(np.log(2) / rate) / draws.shape[:, None] + longer
        shape = draws.shape[:, None] / np.sqrt(1 - min(effect.share, MOST_OF_ONE_LIFE))
        return self._flat(np.log(2) * np.exp((-shape * log_median).clip(-600, 600))), self._flat(shape)

    def _hazard(self, km: np.ndarray, at: np.ndarray) -> np.ndarray:
        return self._rate[at] * (km / self._model.draws.time_unit) ** self._shape[at]

    def _distance(self, hazard: np.ndarray, at: np.ndarray) -> np.ndarray:
        return self._model.draws.time_unit * (hazard / self._rate[at]) ** (1 / self._shape[at])

    def _flat(self, values: np.ndarray | pl.Series) -> np.ndarray:
        return np.broadcast_to(values, self._size).astype(float).ravel()


def _resampled(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each path of each set, the flat place of one of that set's paths, drawn by their `weights`."""
    paths, sets = weights.shape
    so_far, number = (weights + 1e-300).cumsum(axis=0), np.arange(sets)
    end_to_end = (number + so_far / so_far[-1]).T.ravel()
    drawn = np.searchsorted(end_to_end, number + rng.random(weights.shape), "right") % paths
    return (drawn * sets + number).ravel()


def quantiles(values: np.ndarray) -> np.ndarray:
    """The 5th, 50th and 95th percentile of each column, with NaN where that path has no end."""
    found = np.quantile(values, QUANTILES, axis=0, method="nearest")
    return np.where(np.isfinite(found), found, np.nan)
