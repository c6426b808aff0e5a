"""Replaying a fleet's own readings: how near did the forecasts come, beside two simple rules?"""

import polars as pl
from pandera.typing.polars import DataFrame

from models.degradation.fleet_wear import fit_fleet_wear
from models.degradation.learning import learn, sample_of
from models.degradation.readings import FleetReadings
from models.degradation.wheels import WheelModel
from schemas.dimensions import DIMENSIONS
from schemas.progress import report
from schemas.tables.condition import GaugeRecords, ReadingScores

AHEAD_DAYS, SOONEST_DAYS = 60, 30
CUT_OFFS = (0.55, 0.7, 0.85)  # shares of the readings that are known
RESTORED_MM, RESTORED_SDS = 2, 6  # a reading restored by more than both follows an unrecorded turning


def replay_readings(records: DataFrame[GaugeRecords]) -> pl.DataFrame:
    """A row per forecast. Each is of the wheel's reading that lies nearest to two months after a cut-off."""
    everything, cases = FleetReadings(records), []
    series = {name: everything.of(name) for name in everything.dimensions}
    for done, share in enumerate(CUT_OFFS):
        report("Replaying the readings", done, len(CUT_OFFS))
        cut_off = records["date"].cast(pl.Int32).quantile(share, "lower")
        known = FleetReadings(GaugeRecords.of(records.filter(pl.col("date").cast(pl.Int32) <= cut_off)))
        for dimension in known.dimensions:
            readings = known.of(dimension)
            model = WheelModel(
                readings, dimension, fit_fleet_wear(readings), learn(sample_of(readings), dimension), known.clock
            )
            cases.append(_cases(model, series[dimension], dimension, int(cut_off or 0)))
    return pl.concat(cases) if cases else pl.DataFrame()


def _cases(model: WheelModel, readings: pl.DataFrame, dimension: str, cut_off: int) -> pl.DataFrame:
    day, restoring = pl.col("day"), 1 if DIMENSIONS[dimension].bounds[0] == "min" else -1
    past = readings.filter(day <= cut_off)
    later = readings.join(past.group_by("wheel").agg(pl.last("stretch")), on=["wheel", "stretch"])
    later = later.filter(day >= cut_off + SOONEST_DAYS).sort((day - cut_off - AHEAD_DAYS).abs(), day, "mm")
    outcomes = later.unique("wheel", keep="first").select("wheel", on_day="day", actual="mm")
    # The fleet's slope, from the wheel's level: the median of its last three readings, each carried along that slope.
    slope = model.wear.per_day(pl.Series([cut_off - 365]).to_numpy(), pl.Series([cut_off]).to_numpy())[0]
    levels = past.filter(pl.col("stretch") == pl.col("stretch").last().over("wheel")).group_by("wheel")
    wheels = model.last.select("wheel").join(outcomes, on="wheel", how="left", maintain_order="left")
    return (
        model.reading_on(wheels["on_day"].fill_null(cut_off).to_numpy())
        .with_columns(wheels["on_day"], wheels["actual"])
        .join(levels.agg(level=(pl.col("mm") - slope * day).tail(3).median()), on="wheel")
        .filter(
            "is_current",
            restoring * (pl.col("actual") - pl.col("mm")) <= max(RESTORED_MM, RESTORED_SDS * model.gauge.scatter.noise),
        )
        .select(
            *("actual", "expected_mm", "low_mm", "high_mm"),
            dimension=pl.lit(dimension),
            days_ahead=pl.col("on_day") - day,
            last_reading="mm",
            fleet_slope=pl.col("level") + slope * pl.col("on_day"),
        )
    )


def score_readings(cases: pl.DataFrame) -> DataFrame[ReadingScores]:
    if cases.is_empty():
        return ReadingScores.of([])
    forecasts = {
        "error_mm": "expected_mm",
        "last_reading_error_mm": "last_reading",
        "fleet_slope_error_mm": "fleet_slope",
    }
    return ReadingScores.of(
        cases.group_by("dimension", maintain_order=True).agg(
            pl.median("days_ahead"),
            forecasts=pl.len(),
            coverage=pl.col("actual").is_between("low_mm", "high_mm").mean(),
            **{name: (pl.col("actual") - pl.col(column)).abs().mean() for name, column in forecasts.items()},
        )
    )
