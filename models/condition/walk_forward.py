"""Walk-forward validation: forecasts made from a fleet's own past, beside the plain methods and what was then read."""

from collections.abc import Callable

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.forecast import PLAIN_METHODS, Calibration, WearModel, WheelForecasts
from models.condition.readings import known_on, towards_new
from schemas.tables.condition import Readings

AHEAD_DAYS, SOONEST_DAYS = 60, 30  # the default notice of a limit, and half of it
CUT_OFFS = (0.55, 0.7, 0.85)  # shares of the readings that are known
RESTORED_MM, RESTORED_SDS = 2, 6  # a reading nearer to new by more than both follows an unrecorded turning
PRIOR_FORECASTS = 100  # so many scored forecasts count as much as the model's own range: five lie beyond each end
WIDTH_FACTORS = (0.7, 3)  # at the least and at the most. A range is narrowed less readily than it is widened
PLAIN_WINS = (1, 3)  # standard errors by which a plain method must be better to begin to count, and to take over
FEWEST_OWNERS = 3  # that can give a standard error

_ACTUAL = pl.col("actual")


def walk_forward(readings: DataFrame[Readings], fit: Callable[[DataFrame[Readings]], WearModel]) -> pl.DataFrame:
    """A row per forecast, of the wheel's reading that lies nearest to two months after a cut-off.

    `fit` is given only the readings up to each cut-off.
    """
    days = readings["day"].to_numpy()
    cut_offs = np.unique(np.quantile(days, CUT_OFFS, method="lower").clip(max=days.max() - SOONEST_DAYS))
    scored = []
    for cut_off in cut_offs.tolist():
        past = known_on(readings, cut_off)
        if (outcomes := _outcomes(past, readings, cut_off)).height:
            scored.append(_forecasts(past, fit(past), outcomes))
    return pl.concat(scored) if scored else pl.DataFrame()


def _outcomes(past: DataFrame[Readings], readings: DataFrame[Readings], cut_off: int) -> pl.DataFrame:
    day = pl.col("day")
    later = readings.filter(day >= cut_off + SOONEST_DAYS).join(past.select("stretch").unique(), on="stretch")
    nearest = later.sort((day - cut_off - AHEAD_DAYS).abs(), day, "mm").unique("wheel", keep="first")
    return nearest.select("wheel", on_day="day", actual="mm")


def _forecasts(past: DataFrame[Readings], model: WearModel, outcomes: pl.DataFrame) -> pl.DataFrame:
    forecasts = WheelForecasts(Readings.of(past.filter(pl.col("wheel").is_in(outcomes["wheel"].implode()))), model)
    wheels = forecasts.wheels.join(outcomes, on="wheel", maintain_order="left")
    days_ahead = wheels["on_day"] - wheels["day"]
    restored_by = towards_new(model.dimension) * (_ACTUAL - pl.col("mm"))
    return (
        forecasts.reading_on(wheels["on_day"].to_numpy())
        .with_columns(
            wheels["actual"],
            days_ahead=days_ahead,
            **{method: forecasts.plain(method, days_ahead.to_numpy()) for method in PLAIN_METHODS},
        )
        .filter(restored_by <= max(RESTORED_MM, RESTORED_SDS * model.variation.noise))
        .select("owner", "days_ahead", "actual", "expected_mm", "low_mm", "high_mm", *PLAIN_METHODS)
    )


def mean_error(forecast: str) -> pl.Expr:
    """Of one of the forecasts that `walk_forward` gives."""
    return (_ACTUAL - pl.col(forecast)).abs().mean()


def calibration_of(scored: pl.DataFrame) -> Calibration:
    """From the `walk_forward` forecasts of a model that had none."""
    if scored.is_empty():
        return Calibration()
    method = min(PLAIN_METHODS, key=lambda name: scored.select(mean_error(name)).item())
    # A vehicle's wheels are not independent, so the paired comparison is of vehicles.
    gains = scored.group_by("owner", maintain_order=True).agg(gain=mean_error("expected_mm") - mean_error(method))
    gain = gains["gain"].to_numpy()
    t_value = gain.mean() / max(gain.std(ddof=1) / gain.size**0.5, 1e-9) if gain.size >= FEWEST_OWNERS else 0
    weight = float(np.interp(t_value, PLAIN_WINS, (0, 1)))

    expected, trust = pl.col("expected_mm"), scored.height / (scored.height + PRIOR_FORECASTS)
    error = _ACTUAL - (weight * pl.col(method) + (1 - weight) * expected)
    low, high = (
        float(
            np.clip(
                1 + trust * (scored.select((error / (pl.col(end) - expected)).quantile(0.95)).item() - 1),
                *WIDTH_FACTORS,
            )
        )
        for end in ("low_mm", "high_mm")
    )
    return Calibration(low, high, method, weight)
