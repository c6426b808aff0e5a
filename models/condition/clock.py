"""The clock that wear is measured on: `run`, in days of typical running.

Where odometers can be trusted, a run is the distance over the fleet's usual pace. Elsewhere it is the days themselves.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dates import days_between
from schemas.tables.condition import GaugeRecords

ODOMETER_SHARE = 0.5  # of the days must have a distance, or the fleet runs on days alone
FASTEST = 8  # times the usual pace. No vehicle runs more, so the odometer was changed
PACE_MEMORY_DAYS = 180  # timetables change about twice a year
LEAST_PACE_SD = 0.05  # between vehicles; it only keeps the shrinkage finite

SAME_WHEEL = pl.col("number") == pl.col("number").shift()
_DAYS, _KM = pl.col("days"), pl.col("km")


@dataclass(frozen=True)
class Clock:
    km_per_day: float | None  # None for a fleet that runs on days
    pace_sd: float = 0  # how far one day's run strays from the wheel's usual pace
    prior_days: float = 1  # a wheel's own pace counts as much as the fleet's once it has been watched for so long

    @classmethod
    def of(cls, records: DataFrame[GaugeRecords]) -> Self:
        rows = _intervals(records)
        timed = rows.filter(_DAYS > 0, _KM >= 0)
        median = timed.select((_KM / _DAYS).filter(_KM > 0).median()).item()
        timed = timed.filter(_is_plausible(median))
        km, days = timed.select(pl.sum("km", "days")).row(0)
        if not median or days < ODOMETER_SHARE * float(rows["days"].sum()):
            return cls(None)
        usual = float(f"{km / days:.2g}")  # rounded, so that it seldom moves
        # A one-way analysis of variance of the pace, by wheel.
        strayed = (_KM - _DAYS * _KM.sum() / _DAYS.sum()) / usual
        wheels = timed.group_by("number", maintain_order=True).agg(
            _DAYS.sum(), pace=_KM.sum() / _DAYS.sum() / usual, squares=(strayed**2 / _DAYS).sum()
        )
        within = float(wheels["squares"].sum()) / max(timed.height - wheels.height, 1)
        between = np.average((wheels["pace"] - 1) ** 2 - within / wheels["days"], weights=wheels["days"])
        return cls(usual, round(within**0.5, 1), round(max(within / max(between, LEAST_PACE_SD**2), 1)))

    def applied(self, records: DataFrame[GaugeRecords]) -> pl.DataFrame:
        """The records with `number` for their wheel, its `run` so far, and its `pace` by the records so far."""
        by_distance = pl.when(_is_plausible(self.km_per_day), _DAYS > 0).then(_KM / pl.lit(self.km_per_day, pl.Float64))
        rows = _intervals(records).with_columns(
            gained=by_distance.fill_null(_DAYS), weight=(pl.col("day") / PACE_MEMORY_DAYS).exp()
        )

        def recent(name: str) -> pl.Expr:
            return (pl.col(name) * pl.col("weight")).cum_sum().over("number") / pl.col("weight") + self.prior_days

        return rows.with_columns(run=pl.col("gained").cum_sum().over("number"), pace=recent("gained") / recent("days"))


def _intervals(records: DataFrame[GaugeRecords]) -> pl.DataFrame:
    """The `days` and `km` since the wheel's record before. The wait for a fitting is no running."""
    rows = records.with_columns(number=pl.col("wheel").rle_id(), day=pl.col("date").cast(pl.Int32))
    days = pl.when(SAME_WHEEL, pl.col("event") != "installation").then(days_between(pl.col("date").shift(), "date"))
    km = pl.when(SAME_WHEEL, pl.col("bogie_key") == pl.col("bogie_key").shift()).then(pl.col("odometer_km").diff())
    return rows.with_columns(days=days.fill_null(0).cast(pl.Float64), km=km)


def _is_plausible(km_per_day: float | None) -> pl.Expr:
    return _KM.is_between(0, FASTEST * pl.lit(km_per_day, pl.Float64) * (_DAYS + 3))
