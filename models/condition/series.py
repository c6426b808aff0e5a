"""Readings beside what the fleet's wear alone would have made of them. What is left over is each wheel's own."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.fleet_wear import FleetWear
from models.condition.readings import earlier_in_stretch
from schemas.tables.condition import Readings


@dataclass(frozen=True)
class Series:
    """An entry for each reading."""

    mm: np.ndarray  # as the gauge would read it now, less what that reads over the lathe
    starts: np.ndarray  # it is the first of a stretch
    run: np.ndarray  # since the reading before, within the stretch
    fleet_change: np.ndarray  # what an ordinary wheel would have changed by in that run
    is_inspection: np.ndarray
    after_reset: np.ndarray  # the odometer fell since the reading before, as it does at a repair

    @classmethod
    def of(cls, readings: DataFrame[Readings], wear: FleetWear) -> Self:
        earlier = [earlier_in_stretch(pl.col("mm"), by) for by in (1, 2)]
        before = readings.select(
            pl.col("day", "age").shift().fill_null(0),
            size=pl.mean_horizontal(earlier).fill_null(0),
            run=(pl.col("run") - earlier_in_stretch(pl.col("run"))).fill_null(0),
            starts=earlier[0].is_null(),
        )
        since, age, size, run, starts = (column.to_numpy() for column in before)
        day, is_inspection = readings["day"].to_numpy(), readings["is_inspection"].to_numpy()
        return cls(
            readings["mm"].to_numpy() + wear.gauge_offset(day, is_inspection),
            starts,
            run,
            run * wear.per_day(since, day) + wear.curve.change(age, size, run)[0],
            is_inspection,
            readings["after_reset"].to_numpy(),
        )

    @property
    def own_change(self) -> np.ndarray:
        return np.where(self.starts, 0, np.diff(self.mm, prepend=0) - self.fleet_change)
