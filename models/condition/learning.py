"""Learning one dimension's `WearModel` from a fleet's readings.

The fleet's wear is fitted to all of them. How wheels vary about it, and how well that forecasts, are costly to learn
and slow to change, so they come from a sample that seldom moves.
"""

import math
import zlib
from dataclasses import replace

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.clock import Clock
from models.condition.fleet_wear import fit_fleet_wear
from models.condition.forecast import WearModel
from models.condition.readings import known_on
from models.condition.series import Series
from models.condition.variation import fit_variation
from models.condition.walk_forward import calibration_of, walk_forward
from models.threads import on_one_thread
from schemas.tables.condition import Readings

SAMPLE_READINGS = 30_000  # which fix the noise to within a percent or two
READINGS_PER_WHEEL, SAMPLE_DAYS = 40, 400  # so that the sample has many wheels, and a year of each
GROWTH = 1.05  # the sample moves on each time that the readings have grown by this factor
ALL_UP_TO = 400  # readings


@on_one_thread()
def learn(readings: DataFrame[Readings], dimension: str, clock: Clock, earlier: WearModel | None = None) -> WearModel:
    """An `earlier` model saves time if its sample was the same. It never changes the result."""

    def fitted(readings: DataFrame[Readings]) -> WearModel:
        wear = fit_fleet_wear(readings)
        return WearModel(
            dimension, clock, wear, fit_variation(readings, Series.of(readings, wear), dimension, wear.scale)
        )

    sample = _sample_of(readings)
    mark = _fingerprint(sample, clock)
    if earlier and earlier.sample == mark:
        model = replace(earlier, wear=fit_fleet_wear(readings))
    else:
        model = replace(fitted(sample), calibration=calibration_of(walk_forward(sample, fitted)), sample=mark)
        if sample.height < readings.height:
            model = replace(model, wear=fit_fleet_wear(readings))
    return replace(model, restorations=int(readings["is_restored"].sum()))


def _sample_of(readings: DataFrame[Readings]) -> DataFrame[Readings]:
    """Whole vehicles, up to a day that seldom moves. It depends on the readings alone, and not on when they came."""
    if readings.height > ALL_UP_TO:
        count = int(GROWTH ** math.floor(math.log(readings.height, GROWTH)))
        readings = known_on(readings, np.partition(readings["day"].to_numpy(), count - 1)[count - 1])
    sizes = readings.group_by("number").agg(pl.last("owner"), pl.len().clip(upper_bound=READINGS_PER_WHEEL))
    vehicles = sizes.group_by("owner").agg("number", pl.sum("len"))
    shuffled = vehicles.sort(pl.Series([zlib.crc32(name.encode()) for name in vehicles["owner"]]), "owner")
    chosen = shuffled.filter(pl.col("len").cum_sum() - pl.col("len") < SAMPLE_READINGS)["number"].explode()
    rows = readings.filter(pl.col("number").is_in(chosen.implode()))
    # Of a wheel that is read daily, every few readings are taken, so that they still span months.
    lately = (pl.col("day") > pl.col("day").max() - SAMPLE_DAYS).sum()
    from_last, stride = pl.int_range(pl.len() - 1, -1, -1), (lately // READINGS_PER_WHEEL).clip(1)
    return Readings.of(
        rows.filter(((from_last % stride == 0) & (from_last < stride * READINGS_PER_WHEEL)).over("number"))
    )


def _fingerprint(sample: DataFrame[Readings], clock: Clock) -> str:
    """Without what later records change: the numbers that wheels and stretches happen to have, and which is current."""
    rows = sample.with_columns(pl.col("number", "wheelset_number", "stretch").rle_id()).drop("is_current")
    return f"{clock} {rows.hash_rows().sum():x}"
