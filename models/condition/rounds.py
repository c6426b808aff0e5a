"""How often a fleet's vehicles are measured, and when each last was."""

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dates import days_between
from schemas.dimensions import MEASUREMENTS
from schemas.tables.condition import GaugeRecords, LastMeasured
from schemas.tables.history import MAY_BE_RUNNING, WheelStates

FEWEST_WAITS = 5  # between inspections, that can show a rhythm
LONG_QUANTILE = 0.95


def last_measured(records: DataFrame[GaugeRecords], states: DataFrame[WheelStates]) -> DataFrame[LastMeasured]:
    """Empty for a fleet that has no rounds. Where most vehicles are never inspected, those are left out."""
    days = (
        records.lazy()
        .filter(pl.any_horizontal(pl.col(*MEASUREMENTS).is_not_null()), pl.col("vehicle").is_not_null())
        .group_by("vehicle", "date")
        .agg(is_inspection=(pl.col("event") == "inspection").any())
        .sort("vehicle", "date")
        .collect()
    )
    since_the_last = pl.when(pl.col("vehicle") == pl.col("vehicle").shift()).then(
        days_between(pl.col("date").shift(), "date")
    )
    waits = days.filter("is_inspection").select(since_the_last).to_series().drop_nulls().to_numpy()
    if waits.size < FEWEST_WAITS:
        return LastMeasured.of([])
    # Weighted by their length, so that a round which takes two days is not a rhythm of one day.
    usual = int(np.median(waits.repeat(waits)))
    running = states.filter(MAY_BE_RUNNING)
    vehicles = days.group_by("vehicle").agg(pl.col("is_inspection").any(), last_date=pl.max("date"))
    vehicles = vehicles.join(running.group_by("fleet", "vehicle").agg(pl.max("simulated")), on="vehicle")
    return LastMeasured.of(
        vehicles.filter(pl.col("is_inspection") | (pl.col("is_inspection").mean() > 0.5)).with_columns(
            usual_days=usual, long_days=max(usual, int(np.quantile(waits, LONG_QUANTILE)))
        )
    )
