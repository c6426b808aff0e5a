"""One dimension of a fleet's wheels: each one's true size and rate, and what it will measure later."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, get_args

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame
from scipy.special import ndtr

from models.condition.clock import SAME_WHEEL, Clock
from models.condition.dynamics import Dynamics
from models.condition.fleet_wear import FleetWear
from models.condition.gaussians import Mixture
from models.condition.readings import earlier_in_stretch, towards_new
from models.condition.series import Series
from models.condition.switching_filter import FAST, ORDINARY, STEPPED, run_filter
from models.condition.variation import Variation
from schemas.dimensions import DIMENSIONS
from schemas.tables.condition import Readings

PlainMethod = Literal["last reading", "fleet slope"]
PLAIN_METHODS: tuple[PlainMethod, ...] = get_args(PlainMethod)

MOST_READINGS = 200  # of one wheel; older ones no longer say anything of it
SCORED_DAYS = 120  # walk-forward scoring reaches no further, so beyond it a plain forecast goes on as the model's does
SUBSTEPS = 4  # in which the size is moved along the fleet's curve
FAST_RATIO = 2  # times the rate of its like. A wheel is surely past that at about three times


@dataclass(frozen=True)
class Calibration:
    """What scoring the fleet's own past forecasts showed."""

    low: float = 1  # factors on the distance from the median to each end of the 90% range
    high: float = 1
    plain_method: PlainMethod = "fleet slope"  # the better of the two
    plain_weight: float = 0  # how far it takes the model's place


@dataclass(frozen=True)
class WearModel:
    """All that is learnt of one dimension from a fleet as a whole."""

    dimension: str
    clock: Clock
    wear: FleetWear
    variation: Variation
    calibration: Calibration = field(default_factory=Calibration)
    restorations: int = 0  # of single wheels, that show only in the readings
    sample: str = ""  # a fingerprint of the readings that the variation and the calibration come from


class WheelForecasts:
    """`wheels` has each wheel's last reading, and what is known then. Arrays have an entry for each of its rows."""

    def __init__(self, readings: DataFrame[Readings], model: WearModel) -> None:
        counted = readings.with_columns(readings=pl.len().over("number"))
        recent = counted.filter(pl.int_range(pl.len(), 0, -1).over("number") <= MOST_READINGS)
        series, self.model = Series.of(Readings.of(recent), model.wear), model
        self._dynamics = Dynamics(model.variation, model.wear.scale, towards_new(model.dimension))
        self._posterior = posterior = run_filter(Readings.of(recent), series, self._dynamics)
        last_three = [pl.col("mm"), *(earlier_in_stretch(pl.col("mm"), by) for by in (1, 2))]
        last = recent.with_columns(
            earlier_mm=last_three[1],
            earlier_day=earlier_in_stretch(pl.col("day")),
            earliest_mm=last_three[2],
            earliest_day=earlier_in_stretch(pl.col("day"), 2),
        ).filter(~SAME_WHEEL.shift(-1).fill_null(False))

        sizes = Mixture(posterior.chances, posterior.states.size, np.sqrt(posterior.states.size_variance))
        self._size, has_stepped = sizes.quantile(0.5), posterior.chances[STEPPED] > 0.5
        moved = towards_new(model.dimension) * (posterior.states.size[STEPPED] - posterior.states.size[ORDINARY])
        is_restored = has_stepped & (moved > 0)
        self._day, self._pace = (last[name].to_numpy() * 1.0 for name in ("day", "pace"))
        self._age = np.where(is_restored, 0, last["age"].to_numpy())
        self._level = self._plain_level(last)
        self.wheels = last.with_columns(
            earlier_mm=pl.when(~is_restored).then("earlier_mm"),
            estimate_mm=self._size,
            estimate_sd=sizes.sds[sizes.weights.argmax(axis=0), np.arange(last.height)],
            is_sudden=has_stepped & ~is_restored,
            **self._rates(last["earliest_mm"].is_not_null().to_numpy()),
        )

    def _rates(self, has_three_readings: np.ndarray) -> dict[str, np.ndarray]:
        """In mm per day of typical running: the wheel's own, and that of its like.

        It wears fast if its rate is several times theirs, and costs it in two months more than a gauge may be out by.
        """
        wear, posterior, day = self.model.wear, self._posterior, np.ones(self._day.size)
        usual, usual_sd = wear.curve.change(self._age, self._size, day) + np.array([[wear.rate], [wear.rate_sd]])
        loading = np.where(np.arange(3)[:, None] == FAST, 1, self._dynamics.loading(day, usual))
        states = posterior.states.moved(0 * day, loading)
        own = states.collapsed(posterior.chances)
        sign = towards_new(self.model.dimension)
        like, harmless = np.maximum(np.abs(usual), wear.scale), DIMENSIONS[self.model.dimension].least_error_mm / 60
        excess = -sign * states.rate - np.maximum((FAST_RATIO - 1) * like, harmless / self._pace)
        # Fast wear that has shown in one reading only may yet turn out to be a wild reading or a step.
        chances = np.vstack([posterior.chances[:FAST], posterior.stayed_fast])
        is_fast = (chances * ndtr(excess / np.sqrt(states.rate_variance))).sum(axis=0)
        return {
            "rate": usual + own.rate,
            "rate_sd": np.sqrt(own.rate_variance + usual_sd**2),
            "usual_rate": usual,
            "chance_of_fast_wear": is_fast * has_three_readings,
        }

    def _plain_level(self, last: pl.DataFrame) -> np.ndarray:
        """The median of the last three readings, each moved on to the last one's day at the fleet's slope."""
        moved = [
            last[f"{which}mm"].to_numpy() + self._fleet_slope() * (self._day - last[f"{which}day"].to_numpy())
            for which in ("", "earlier_", "earliest_")
        ]
        return np.nanmedian(moved, axis=0)

    def _fleet_slope(self) -> np.ndarray:
        return self.model.wear.per_day(np.maximum(self._day - 365, self.model.wear.edges[0]), self._day + 1)

    def plain(self, method: PlainMethod, days: np.ndarray | float) -> np.ndarray:
        """What a spreadsheet would forecast."""
        if method == "last reading":
            return self.wheels["mm"].to_numpy()
        return self._level + days * self._fleet_slope()

    def sizes(self, horizons: Sequence[np.ndarray | float]) -> Iterator[Mixture]:
        """Each wheel's true size at each of the rising `horizons`, in days after its last reading."""
        wear, states, calibration = self.model.wear, self._posterior.states, self.model.calibration
        is_fast = np.arange(3)[:, None] == FAST
        until, on_curve, to_plain = self._day, np.zeros((2, self._day.size)), np.zeros(self._day.size)
        for days in horizons:
            since, until, run = until, self._day + days, self._pace * days
            age, gained = self._age + self._pace * (since - self._day), self._pace * (until - since)
            size = self._size + on_curve[0] + self._pace * ((since + until) / 2 - self._day) * wear.rate
            on_curve = on_curve + wear.curve.change(age, size, gained)
            change = run * wear.per_day(self._day, until) + on_curve[0]
            moved = self._dynamics.fast(states, run, change).where(
                is_fast, self._dynamics.ordinary(states, run, change)
            )
            if calibration.plain_weight:
                off = self.plain(calibration.plain_method, days) - wear.over_lathe - moved.size[ORDINARY]
                to_plain = np.where(days <= SCORED_DAYS, calibration.plain_weight * off, to_plain)
            of_fleet = (self._pace * wear.sd_between(self._day, until)) ** 2 + on_curve[1] ** 2
            of_pace = ((moved.size - states.size) * self.model.clock.pace_sd) ** 2 * days / np.maximum(run, 1) ** 2
            means = moved.size + to_plain * (np.arange(3)[:, None] == ORDINARY)
            yield Mixture(self._posterior.chances, means, np.sqrt(moved.size_variance + of_fleet + of_pace))

    def size_on(self, day: int | np.ndarray) -> Mixture:
        days = (day - self._day).clip(0)
        scored = np.minimum(days, SCORED_DAYS)
        *_, last = self.sizes(
            [scored, *(scored + (days - scored) * share for share in np.linspace(0, 1, SUBSTEPS)[1:])]
        )
        return last

    def size_if_fresh(self, days: np.ndarray) -> Mixture:
        """Of a wheel that was turned so many days ago, and of which nothing else is known."""
        wear, variation, run = self.model.wear, self.model.variation, self._pace * days
        on_curve, curve_sd = wear.curve.change(0 * run, 0 * run + variation.fresh_mm, run)
        variance = variation.fresh_sd**2 + variation.walk**2 * run + variation.integrated_variance(run)
        sd = np.sqrt(variance + (run * wear.rate_sd) ** 2 + curve_sd**2 + variation.noise**2)
        mean = variation.fresh_mm + run * wear.rate + on_curve
        return Mixture(*np.broadcast_arrays(self._posterior.chances, mean, sd))

    def chance_beyond(self, size: Mixture, limit: np.ndarray, is_max: np.ndarray) -> np.ndarray:
        """With each side of the distribution as wide as the calibration has it."""
        calibration = self.model.calibration
        sds = size.sds * np.where(limit < size.means, calibration.low, calibration.high)
        below = replace(size, sds=sds).chance_below(limit)
        return np.where(is_max, 1 - below, below)

    def reading_of(self, size: Mixture) -> dict[str, np.ndarray]:
        """What a gauge will read of such a size, with the range that holds nine readings in ten."""
        model, reading = self.model, size.with_noise(self.model.variation.noise)
        low, median, high = (reading.quantile(share) + model.wear.over_lathe for share in (0.05, 0.5, 0.95))
        return {
            "expected_mm": median,
            "low_mm": median - model.calibration.low * (median - low),
            "high_mm": median + model.calibration.high * (high - median),
        }

    def reading_on(self, day: int | np.ndarray) -> pl.DataFrame:
        return self.wheels.with_columns(**self.reading_of(self.size_on(day)))
