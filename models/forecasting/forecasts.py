"""Forecasts for a fleet's wheels in service, and the wheelsets that it will need."""

from dataclasses import replace

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.credibility import chance_above
from models.fleet.history import FleetHistory, frailty_group
from models.fleet.plan import Timetable, timetable_of
from models.forecasting.empirical import Calls, Scrapping
from models.forecasting.simulated_paths import Forecaster, quantiles
from models.lifetime.frailty.fit import FrailtyFit
from models.lifetime.lifetimes import Lifetimes
from schemas.dates import days_between
from schemas.identity import WHEELSET_KEY
from schemas.tables.models import PERCENTILES, Demand, Forecasts

QUARTERS = 8  # of demand
_HORIZON_DAYS = 92 * QUARTERS + 1
# A set is the wheels of a bogie that were turned together and are this close in diameter. They are forecast as one,
# and scrapped together. A judgement: more than a lathe's scatter, and less than a cut.
SAME_SET_MM = 3
MATCHING_SHARE = 0.1  # of the visits have unequal cuts, in a depot that matches a bogie's axles; a judgement
SD_PER_MEAN_DEVIATION = 1.25  # √(π/2), as for a normal distribution
_LONGEST_DAYS = 36_500  # keeps dates within the calendar


def forecast_fleet(
    history: FleetHistory, fit: FrailtyFit, intervals: Lifetimes, group_by: str
) -> tuple[pl.DataFrame, DataFrame[Demand]]:
    """Forecast each wheel's next turning and scrapping by `simulated_paths`, and sum the latter by quarter.

    Args:
        history: The fleet. Without a scrap diameter in its settings, only the next turning is forecast.
        fit: The Weibull frailty model of its intervals between turnings.
        intervals: The lifetimes that `fit` describes.
        group_by: What shares a frailty: "bogie" or "vehicle".

    Returns:
        The columns of `Forecasts`, with each wheel's history and `set`; and the demand for wheelsets.
    """
    scrap = history.settings.scrap_diameter_mm
    wheels, timetable = _in_sets(history), timetable_of(history.intervals, history.opening_visits)
    sets = _starts(history, wheels, timetable, group_by)
    if sets.is_empty():
        return Forecasts.of([]), Demand.of([])
    forecaster = _forecaster(history, fit, intervals, group_by, timetable, 1000 if sets.height <= 1000 else 300)
    blocks, scrap_days = [], []
    for paths in forecaster.simulate(sets):
        blocks.append(
            pl.DataFrame(
                {
                    f"{what}_{name}": row
                    for what, values in vars(paths).items()
                    for name, row in zip(PERCENTILES, quantiles(values), strict=True)
                },
                nan_to_null=True,
            )
        )
        scrap_days.append(paths.scrap_days)
    wheels = wheels.join(pl.concat(blocks).with_columns(sets["set"]), on="set", maintain_order="left")
    forecasts = wheels.with_columns(
        column
        for what, title in (("next", "next_turning"), ("scrap", "scrap"))
        for name in PERCENTILES
        for column in (
            (pl.col("last_odometer_km") + pl.col(f"{what}_km_{name}")).round().alias(f"{title}_odometer_km_{name}"),
            (
                pl.lit(history.feed_date)
                + pl.duration(days=pl.col(f"{what}_days_{name}").clip(0, _LONGEST_DAYS).round().cast(pl.Int32))
            ).alias(f"{title}_date_{name}"),
        )
    )
    forecasts = forecasts.with_columns(
        pl.when(pl.col("odometer_replaced").ne_missing(True)).then(pl.col("^.*odometer_km_p.*$"))
    ).with_columns(
        pl.when(history.unit == "km").then(pl.col("age_km", "^.*odometer_km.*$")),
        days_since_measured=days_between("measured_on", pl.lit(history.feed_date)),
    )
    if not (scrap and history.new_diameter_mm):
        return forecasts, Demand.of([])
    # The wheels that replace these may themselves be scrapped within the horizon.
    afresh = dict.fromkeys(("run_km", "guessed_km", "measured_run_km", "margin_sd_mm", "since_call_km"), 0.0)
    renewed = sets.with_columns(
        margin_mm=history.new_diameter_mm - scrap, life=pl.lit(""), only_inspected=False, **afresh
    )
    first = np.hstack(scrap_days)
    left = _HORIZON_DAYS - first
    second = first + np.hstack([paths.scrap_days for paths in forecaster.simulate(renewed, left)])
    return forecasts, _demand(history, [first, second], sets["wheelsets"].to_numpy())


def _starts(history: FleetHistory, wheels: pl.DataFrame, timetable: Timetable | None, group_by: str) -> pl.DataFrame:
    """A row for each set, as `Forecaster.simulate` takes it."""
    places = ["plan_km", "since_call_km"] if timetable else []
    if timetable:
        wheels = timetable.placed(wheels, history.feed_date)
    # An axle's wheels wear alike: their mean loss is the more precise, and their difference is the gauge's noise.
    lost, is_inspected = pl.col("diameter_mm") - pl.col("measured_diameter_mm"), pl.col("measured_run_km") > 0
    wheels = wheels.with_columns(axle_lost=lost.mean().over(WHEELSET_KEY))
    margin_sd = SD_PER_MEAN_DEVIATION * (lost - pl.col("axle_lost")).abs().filter(is_inspected).mean()
    diameter = pl.col("diameter_mm") - pl.col("axle_lost")
    to_match = _chance_of_matching(history.visits) * (pl.col("now_mm") - pl.col("now_mm").min().over("bogie_key"))
    wheels, diameter = wheels.with_columns(now_mm=diameter), pl.col("now_mm") - to_match
    margin = pl.when(~pl.col("is_other_size")).then(diameter - pl.lit(history.settings.scrap_diameter_mm, pl.Float64))
    return (
        wheels.with_columns(margin=margin, margin_sd_mm=pl.when(is_inspected).then(margin_sd).fill_null(0))
        .group_by("set", maintain_order=True)
        .agg(
            *map(pl.min, places),
            pl.max("measured_run_km", "margin_sd_mm", "only_inspected"),
            group=frailty_group(group_by).first(),
            life=pl.format("{}|{}", "wheel", "life").min(),
            margin_mm=pl.min("margin").fill_null(np.inf),
            run_km=pl.col("last_run_km").max().fill_null(0),
            guessed_km=(pl.col("last_run_km") - pl.col("counted_km").fill_null(0)).min().fill_null(0).clip(0),
            wheelsets=WHEELSET_KEY.n_unique(),
        )
    )


def _chance_of_matching(visits: pl.DataFrame) -> float:
    """The probability that the depot cuts a bogie's axles to one size, so that the smallest decides for all."""
    is_unequal = pl.col("deepest_cut_mm") - pl.col("least_cut_mm") > SAME_SET_MM
    return chance_above(MATCHING_SHARE, visits.select(is_unequal & (pl.col("wheels") > 2)).to_series())


def _forecaster(
    history: FleetHistory,
    fit: FrailtyFit,
    intervals: Lifetimes,
    group_by: str,
    timetable: Timetable | None,
    paths: int,
) -> Forecaster:
    in_km = history.unit == "km"
    past = history.visits_as_now.select(
        "distance_km",
        "days",
        "natural_wear_mm",
        cut_mm="least_cut_mm",
        matching_mm=pl.col("cut_mm") - pl.col("least_cut_mm"),
        group=frailty_group(group_by),
        life="lead_life",
    )
    idle = (
        None if in_km or history.service_days is None else history.service_days["idle"].drop_nulls().sort().to_numpy()
    )
    ends = intervals.event | history.intervals["renewed"].to_numpy()
    calls = Calls(timetable.deviation, timetable.faults, timetable.chance) if timetable else None
    return Forecaster(fit, intervals, past, paths, ends, _scrapping(history), idle, calls)


def _scrapping(history: FleetHistory) -> Scrapping:
    if not (scrap := history.settings.scrap_diameter_mm):
        return Scrapping()
    ended = (
        history.worked_lives.filter("renewed", ~pl.col("is_other_size"))
        .group_by("bogie_key", "next_date")  # wheels that go together go for the smallest
        .agg(
            left=pl.min("diameter_mm") - scrap,
            worn=pl.col("last_run_km").filter("next_installed").min() * history.wear_per_km,
        )
        .drop_nulls("left")
    )
    past = history.visits.select(
        "natural_wear_mm", lost=pl.col("least_cut_mm") + pl.col("natural_wear_mm")
    ).drop_nulls()
    scrapping = Scrapping.of(*(column.to_numpy() for column in (*ended["left", "worn"], *past)))
    if history.new_diameter_mm:
        scrapping = replace(
            scrapping, unrecorded_share=history.unrecorded_share, new_margin_mm=history.new_diameter_mm - scrap
        )
    return scrapping


def _in_sets(history: FleetHistory) -> pl.DataFrame:
    together = ["bogie_key", "last_visit"]
    # An installation often has no diameter: the wheel is then taken as new.
    new = pl.when(~pl.col("only_inspected")).then(pl.lit(history.new_diameter_mm, pl.Float64))
    wheels = history.wheels.with_columns(pl.col("diameter_mm", "measured_diameter_mm").fill_null(new))
    diameter = pl.col("diameter_mm")
    band = (diameter - diameter.min().over(together)) // SAME_SET_MM
    return wheels.with_columns(band=band).with_columns(set=pl.struct(*together, "band").rank("dense"))


def _demand(history: FleetHistory, scrap_days: list[np.ndarray], wheelsets: np.ndarray) -> DataFrame[Demand]:
    """From the quarter that the feed has reached."""
    first = pl.lit(history.feed_date).dt.offset_by("1d").dt.truncate("1q")
    starts = pl.select(quarter=pl.date_range(first, first.dt.offset_by(f"{QUARTERS}q"), "1q"))["quarter"]
    ends = [(start - history.feed_date).days for start in starts[1:]]
    by_then = np.array([sum((days < end) @ wheelsets for days in scrap_days) for end in ends], float)
    needed = np.diff(by_then, axis=0, prepend=0)
    low, _, high = quantiles(needed.T)
    columns = {"wheelsets_p05": low, "wheelsets_mean": needed.mean(axis=1).round(1), "wheelsets_p95": high}
    return Demand.of(pl.DataFrame({"quarter": starts[:-1], **columns}).with_columns(fleet=pl.lit(history.fleet)))
