"""One dimension of a fleet's wheels: each one's true size and rate, and what it will read later."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.degradation.fleet_wear import FleetWear
from models.degradation.pairs import RUN_IN_DAYS
from models.degradation.pooling import Family, Spreads, pool
from models.degradation.readings import SAME_WHEEL, Clock
from models.degradation.tracking import DRIFT_DAYS, SURPRISING, Scatter, Series, track
from schemas.dimensions import DIMENSIONS
from schemas.tables.condition import Readings

MOST_READINGS = 500  # of one wheel; older ones no longer say anything of it
NEW_QUANTILE = 0.98  # of a fleet's readings: about what a fresh wheel reads
DOUBTED_IS_TRUE = 0.2  # the chance that a surprising last reading is right after all


@dataclass(frozen=True)
class Gauge:
    """What was learnt of the readings of one dimension."""

    scatter: Scatter
    spreads: Spreads
    shared_error: float  # the share of the variance that the wheels of one pass have in common
    low: float  # nine readings in ten lie between these many standard deviations from what was expected
    high: float


@dataclass(frozen=True)
class Prepared:
    series: Series
    family: Family
    last: pl.DataFrame  # each wheel's last reading, with the fleet's wear up to it as `trend`


def prepare(readings: DataFrame[Readings], dimension: str, wear: FleetWear) -> Prepared:
    restoring = 1 if DIMENSIONS[dimension].bounds[0] == "min" else -1
    day, age = (readings[name].to_numpy().astype(float) for name in ("day", "age"))
    starts = readings.select((pl.col("stretch").diff() != 0).fill_null(True)).to_series().to_numpy()
    run = np.where(starts, 0, np.diff(readings["run"].to_numpy(), prepend=0))
    gained = run * wear.per_day(np.roll(day, 1), day) + wear.running_in(np.roll(age, 1), age)
    trend = np.cumsum(np.where(starts, 0, gained))
    mm = readings["mm"].to_numpy() + wear.gauge_offset(day, readings["is_inspection"].to_numpy())
    rows = readings.with_columns(trend=trend, moved=np.where(starts, 0, restoring * np.diff(mm - trend, prepend=0)))
    of_axle = ("wheelset_number", "day", "is_fresh")
    rows = rows.with_columns(
        mate=(pl.col("moved").sum().over(of_axle) - pl.col("moved")),
        fresh_mm=pl.when("is_fresh").then("mm").forward_fill().over("number"),
        earlier_mm=pl.when(~pl.lit(starts)).then(pl.col("mm").shift()),
    )
    last = rows.filter(~SAME_WHEEL.shift(-1).fill_null(False))
    wheelset = last["wheelset_number"].rank("dense").to_numpy() - 1
    vehicle = last.group_by("wheelset_number").agg(pl.last("owner")).sort("wheelset_number")["owner"].rank("dense")
    beyond_new = restoring * mm - np.quantile(restoring * mm, NEW_QUANTILE)
    series = Series(
        readings["number"].rle_id().to_numpy(), mm - trend, run, starts, rows["mate"].to_numpy(), beyond_new, restoring
    )
    return Prepared(series, Family(wheelset, vehicle.to_numpy() - 1), last)


class WheelModel:
    """Arrays have an entry for each row of `last`."""

    def __init__(
        self, readings: DataFrame[Readings], dimension: str, wear: FleetWear, gauge: Gauge, clock: Clock
    ) -> None:
        recent = Readings.of(readings.filter(pl.int_range(pl.len(), 0, -1).over("number") <= MOST_READINGS))
        data = prepare(recent, dimension, wear)
        tracks = track(data.series, gauge.scatter)
        habits = pool(tracks.habit_precision, tracks.habit_pull, data.family, gauge.spreads, gauge.shared_error)
        ends = np.cumsum(np.bincount(data.series.wheel)) - 1
        doubted = (np.abs(tracks.surprise[ends]) > SURPRISING) & ~tracks.jumped[ends]
        self.wear, self.gauge, self.clock, self._tracks, self._habits = wear, gauge, clock, tracks, habits
        self._day, self._age, self._pace = (data.last[name].to_numpy() * 1.0 for name in ("day", "age", "pace"))
        self._size = data.last["trend"].to_numpy() + tracks.size + habits.mean * tracks.size_per_habit
        self._drift = tracks.drift + habits.mean * tracks.drift_per_habit
        self._doubt = np.where(doubted, DOUBTED_IS_TRUE * (tracks.surprise * tracks.spread)[ends] ** 2, 0)
        of_own = habits.variance * (1 + tracks.drift_per_habit) ** 2 + tracks.drift_variance
        self.last = data.last.with_columns(
            earlier_mm=pl.when(~pl.lit(tracks.jumped[ends])).then("earlier_mm"),
            estimate_mm=self._size,
            estimate_sd=np.sqrt(tracks.size_variance + habits.variance * tracks.size_per_habit**2),
            rate=wear.rate + habits.mean + self._drift,
            rate_sd=np.sqrt(of_own + wear.rate_sd**2),
            readings=np.bincount(data.series.wheel),
            stands_alone=data.series.starts[ends] | tracks.jumped[ends],
        )
        fresh = recent.filter(pl.col("age") < RUN_IN_DAYS)["mm"]
        self.fresh_mm = (fresh if len(fresh) else recent["mm"]).to_numpy()  # what a wheel reads soon after the lathe
        self.unrecorded_jumps = int(tracks.jumped.sum())

    def ahead(self, days: np.ndarray | float) -> tuple[np.ndarray, np.ndarray]:
        """The mean and variance of each wheel's true size, so many days after its last reading."""
        tracks, wear, days = self._tracks, self.wear, np.broadcast_to(days, self._day.shape)
        run = self._pace * days
        reach, rate = (
            DRIFT_DAYS * -np.expm1(-run / DRIFT_DAYS),
            wear.per_day(self._day, self._day + days) + self._habits.mean,
        )
        mean = self._size + run * rate + reach * self._drift + wear.running_in(self._age, self._age + run)
        variance = (
            tracks.size_variance
            + reach * (2 * tracks.covariance + reach * tracks.drift_variance)
            + self._habits.variance * (tracks.size_per_habit + run + reach * tracks.drift_per_habit) ** 2
            + self.gauge.scatter.gained(run)[0]
            + run**2 * wear.per_day_variance(self._day, self._day + days)
            + days * (rate * self.clock.pace_spread) ** 2
        )
        return mean, variance + self._doubt

    def reading_on(self, day: int | np.ndarray) -> pl.DataFrame:
        """What a gauge will read on a day, with the range that holds nine readings in ten; and the true size's SD."""
        mean, variance = self.ahead((day - self._day).clip(0))
        spread = np.sqrt(variance + self.gauge.scatter.noise**2)
        mean = mean + self.wear.over_lathe
        low, high = mean + self.gauge.low * spread, mean + self.gauge.high * spread
        return self.last.with_columns(expected_mm=mean, low_mm=low, high_mm=high, true_sd=np.sqrt(variance))

    def if_turned_since(self, day: int) -> dict[str, pl.Expr]:
        """The same for a wheel that was turned without this being measured: like any fresh one, `seen_on` then."""
        days = (day - pl.col("seen_on").cast(pl.Int32)).clip(0)
        scatter = self.gauge.scatter
        own = self.fresh_mm.var() + days**2 * (scatter.habit**2 + scatter.drift**2 + self.wear.rate_sd**2)
        mean, spread = np.median(self.fresh_mm) + days * self.wear.rate, (own + scatter.noise**2).sqrt()
        low, high = mean + self.gauge.low * spread, mean + self.gauge.high * spread
        return {"expected_mm": mean, "low_mm": low, "high_mm": high, "true_sd": spread}
