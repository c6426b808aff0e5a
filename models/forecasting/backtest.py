"""Replaying a fleet's own history: were the forecasts of scrapping right as often as they claimed?"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.backtest import score_readings
from models.fleet.history import FleetHistory
from models.forecasting.fitting import lifetimes_of
from models.forecasting.forecasts import forecast_fleet
from models.forecasting.simulated_paths import Forecaster, quantiles
from models.lifetime.frailty.fit import Sampling, fit_frailty
from models.lifetime.lifetimes import Lifetimes, numbers
from models.progress import report
from schemas.errors import UnfitData
from schemas.settings.models import ModelSettings
from schemas.tables.condition import GaugeRecords, ReadingScores

CUT_OFFS = 4  # past days to forecast from; each costs a full fit


@dataclass(frozen=True)
class Backtest:
    """Scores of the forecasts of scrapping, where wheels turned together count once, and of gauge `readings`."""

    forecasts: int
    coverage: float | None  # the share of outcomes inside the 90% interval
    too_early: float | None  # the share that came before the interval
    median_error_km: float | None
    straight_line_median_error_km: float | None
    cases: pl.DataFrame  # low, likely, high, straight_line and actual, for each forecast
    readings: DataFrame[ReadingScores] = field(default_factory=lambda: ReadingScores.of([]))

    @classmethod
    def of(cls, cases: pl.DataFrame) -> "Backtest":
        actual = pl.col("actual")
        both = pl.col("straight_line").is_not_null()
        compared = both if cases.select(both.any()).item() else pl.lit(True)
        figures = cases.select(
            actual.is_between("low", pl.col("high").fill_null(np.inf)).mean(),
            (actual < pl.col("low")).mean().alias("early"),
            (pl.col("likely") - actual).abs().filter(compared).median(),
            (pl.col("straight_line") - actual).abs().median(),
        )
        return cls(cases.height, *figures.row(0), cases)  # type: ignore[call-arg]


def backtest_fleet(
    history_on: Callable[[date], FleetHistory], records: DataFrame[GaugeRecords], settings: ModelSettings
) -> Backtest:
    """Score the forecasts of scrapping and of gauge readings, or whichever of the two the records allow.

    Args:
        history_on: Gives the fleet's history as it was known on a day.
        records: Its gauge readings.
        settings: How the lifetime model is fitted.
    """
    readings = score_readings(records)
    try:
        return replace(_backtest_scrapping(history_on, settings), readings=readings)
    except UnfitData:
        if readings.is_empty():
            raise
        return Backtest(0, None, None, None, None, pl.DataFrame(), readings)


def _backtest_scrapping(history_on: Callable[[date], FleetHistory], settings: ModelSettings) -> Backtest:
    """Forecast from several past days with only what was known then, and compare with the renewals since.

    A forecast is scored only if its whole interval ended before the records do. Scoring whichever wheels
    happen to have been renewed by then would favour the short lives.
    """
    now = history_on(date.max)
    if now.visits.is_empty():
        raise UnfitData("There is too little to replay: no turnings, and no wheel that was read again a month later.")
    if not now.settings.scrap_diameter_mm:
        raise UnfitData(f"A backtest needs scrap_diameter_mm under [fleets.{now.fleet}] in wheelwatch.toml.")
    first = now.life_ends["first_date"].sort().first()
    assert isinstance(first, date)
    # For a wheel that is still running, the distance so far stands in: it is past the interval in any case.
    outcomes = now.lives.filter(pl.col("renewed") | pl.col("in_service"), "odometer_unbroken").select(
        "wheel", "life", "renewed", actual=pl.col("last_odometer_km") + pl.col("last_run_km")
    )
    cases = []
    # The first 30% of the history is needed for a fit, and the last 35% for the forecasts to come due.
    for done, share in enumerate(np.linspace(0.3, 0.65, CUT_OFFS)):
        report("Replaying the history", done, CUT_OFFS)
        then = history_on(first + timedelta(round(share * (now.feed_date - first).days)))
        _, design, data = next(lifetimes_of(then, settings))
        if data.event.sum() < settings.min_events:
            continue
        fit = fit_frailty(data, design, Sampling(settings.draws, settings.chains, settings.seed))
        forecasts, _ = forecast_fleet(then, fit, data, settings.group_by)
        if not fit.is_sound or forecasts.is_empty():
            continue
        scored = forecasts.filter(pl.col("scrap_date_p95") <= now.feed_date).join(outcomes, on=["wheel", "life"])
        cases.append(
            scored.with_columns(straight_line=_straight_line(then))
            .sort("diameter_mm", "wheel")
            .unique("set", keep="first")
            .select(
                "bogie_key",
                "straight_line",
                "actual",
                cut_off=pl.lit(then.as_of),
                low="scrap_odometer_km_p05",
                likely="scrap_odometer_km_p50",
                high="scrap_odometer_km_p95",
            )
            .drop_nulls(["actual", "likely"])
        )
    if not sum(case.height for case in cases):
        raise UnfitData("The history is too short to replay: no forecast from its first two thirds has come due yet.")
    return Backtest.of(pl.concat(cases).sort("cut_off", "bogie_key"))


def _straight_line(history: FleetHistory) -> pl.Expr:
    """What an engineer would do by hand: extend the wheel's loss per km so far, or the fleet's if it has none."""
    of_fleet = 1 / history.km_per_mm if history.km_per_mm else None
    own = (pl.col("first_diameter_mm") - pl.col("diameter_mm")) / (
        pl.col("last_odometer_km") - pl.col("first_odometer_km")
    )
    rate = pl.when(own.is_finite() & (own > 0)).then(own).otherwise(of_fleet)
    return pl.col("last_odometer_km") + (pl.col("diameter_mm") - history.settings.scrap_diameter_mm) / rate


def backtest_table(table: pl.DataFrame, distance: str, loss: str, wheel: list[str], limit: float) -> Backtest:
    """The same for a plain table of diameter loss after each turning, which has no dates.

    From each turning of a wheel, the distance at which its loss first reaches `limit` is forecast. The model
    sees that wheel up to then, and the others in full. Name a bogie as the `wheel`, so that its wheels count once.
    """
    points = (
        pl.DataFrame(
            {
                "wheel": table.select(pl.concat_str(wheel, separator="/")).to_series(),
                "km": numbers(table[distance]),
                "loss": numbers(table[loss]),
            }
        )
        .group_by("wheel", "km")
        .agg(pl.col("loss").mean())
        .sort("wheel", "km")
        .with_columns(
            distance_km=pl.col("km").diff().over("wheel"),
            cut_mm=pl.col("loss").diff().over("wheel"),
            actual=pl.col("km").filter(pl.col("loss") >= limit).min().over("wheel"),
        )
        .with_columns(group="wheel", life="wheel", natural_wear_mm=0.0, days=pl.lit(None, pl.Int64))
    )
    origins = points.filter(pl.col("km") < pl.col("actual"), pl.col("km") > 0, pl.col("loss") > 0).to_dicts()
    if not origins:
        raise UnfitData(
            f"No wheel in the table reaches a loss of {limit:g} mm after an earlier measurement. Give a lower --limit."
        )
    cases = []
    for done, origin in enumerate(origins):
        report("Replaying the history", done, len(origins))
        known = points.filter((pl.col("wheel") != origin["wheel"]) | (pl.col("km") <= origin["km"])).drop_nulls(
            "distance_km"
        )
        data = Lifetimes.from_table(known, "distance_km", group="group")
        start = pl.DataFrame(
            {
                "group": [origin["wheel"]],
                "life": [origin["wheel"]],
                "margin_mm": [limit - origin["loss"]],
                "run_km": [0.0],
                "measured_run_km": [0.0],
                "guessed_km": [0.0],
                "margin_sd_mm": [0.0],
                "only_inspected": [False],
            }
        )
        [paths] = Forecaster(fit_frailty(data), data, known).simulate(start)
        low, likely, high = origin["km"] + quantiles(paths.scrap_km)[:, 0]
        line = origin["km"] * limit / origin["loss"]
        cases.append(
            {
                "wheel": origin["wheel"],
                "cut_off_km": origin["km"],
                "low": low,
                "likely": likely,
                "high": high,
                "straight_line": line,
                "actual": origin["actual"],
            }
        )
    return Backtest.of(pl.DataFrame(cases))
