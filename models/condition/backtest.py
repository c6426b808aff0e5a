"""How a fleet's forecasts of readings would have come out, had they been made as they are today."""

from functools import partial

import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.learning import learn
from models.condition.readings import FleetReadings
from models.condition.walk_forward import mean_error, walk_forward
from models.progress import report
from schemas.tables.condition import GaugeRecords, ReadingScores


def score_readings(records: DataFrame[GaugeRecords]) -> DataFrame[ReadingScores]:
    """Each past forecast is calibrated by what came before it, and never by what it is scored on."""
    fleet, scores = FleetReadings(records), [ReadingScores.of([])]
    for done, dimension in enumerate(fleet.dimensions):
        report("Replaying the readings", done, len(fleet.dimensions))
        readings, fit = fleet.of(dimension), partial(learn, dimension=dimension, clock=fleet.clock)
        if (scored := walk_forward(readings, fit)).is_empty():
            continue
        today = fit(readings).calibration
        score = scored.select(
            pl.median("days_ahead"),
            dimension=pl.lit(dimension),
            forecasts=pl.len(),
            coverage=pl.col("actual").is_between("low_mm", "high_mm").mean(),
            error_mm=mean_error("expected_mm"),
            last_reading_error_mm=mean_error("last reading"),
            fleet_slope_error_mm=mean_error("fleet slope"),
            plain_method=pl.lit(today.plain_method),
            plain_weight=today.plain_weight,
        )
        scores.append(ReadingScores.of(score))
    return ReadingScores.of(pl.concat(scores))
