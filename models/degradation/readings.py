"""A fleet's records as series of readings, one for each wheel and dimension, on one clock.

The clock is `run`: days of typical running. Where the odometer can be trusted it is the distance over the fleet's
usual pace; elsewhere it is the days themselves.
"""

from dataclasses import dataclass

import polars as pl
from pandera.typing.polars import DataFrame

from models.eras import Eras
from schemas.dates import days_between
from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.identity import WHEELSET_KEY
from schemas.tables.condition import GaugeRecords, Readings

ODOMETER_SHARE = 0.5  # of the days must have a distance, or the fleet runs on days alone
FASTEST = 8  # times the usual pace; more is a changed odometer
PACE_TRUST_DAYS = 15  # a wheel's own pace counts half once it has been watched for so long

SAME_WHEEL = pl.col("number") == pl.col("number").shift()


@dataclass(frozen=True)
class Clock:
    km_per_day: float | None  # None for a fleet that runs on days
    pace_spread: float  # how far a day's running strays from a wheel's usual, as the SD of `run` gained in a day


class FleetReadings:
    def __init__(self, records: DataFrame[GaugeRecords]) -> None:
        """`records` are in order of wheel and step."""
        rows = records.with_columns(
            number=pl.col("wheel").rle_id(),
            wheelset_number=WHEELSET_KEY.rle_id(),
            unit=pl.coalesce("train", "vehicle", "bogie_key"),
            owner=pl.coalesce("vehicle", "bogie_key"),
            day=pl.col("date").cast(pl.Int32),
        )
        # The time between a workshop's turning and the fitting that follows is no running.
        days = pl.when(SAME_WHEEL & (pl.col("event") != "installation")).then(
            days_between(pl.col("date").shift(), "date")
        )
        km = pl.when(pl.col("bogie_key") == pl.col("bogie_key").shift()).then(pl.col("odometer_km").diff())
        rows = rows.with_columns(days=days.fill_null(0).cast(pl.Float64), km=km)
        timed = rows.filter(pl.col("days") > 0, pl.col("km") >= 0)
        median = (timed["km"] / timed["days"]).filter(timed["km"] > 0).median()
        is_sound = pl.col("km").is_between(0, FASTEST * pl.lit(median, pl.Float64) * (pl.col("days") + 3))
        timed, pace = timed.filter(is_sound), None
        timed_km, timed_days = timed.select(pl.sum("km", "days")).row(0)
        if median and timed_days >= ODOMETER_SHARE * float(rows["days"].sum()):
            pace = float(f"{timed_km / timed_days:.2g}")  # rounded, so that it seldom moves
        by_distance = pl.when(is_sound & (pl.col("days") > 0)).then(pl.col("km") / pl.lit(pace, pl.Float64))
        rows = rows.with_columns(gained=by_distance.fill_null(pl.col("days")))
        paced_now = Eras().factors(rows, by_distance / pl.col("days"), "date", within="number")
        rows = rows.with_columns(as_now=pl.col("gained") * paced_now)
        own_pace = (pl.col("as_now").sum() + PACE_TRUST_DAYS) / (pl.col("days").sum() + PACE_TRUST_DAYS)
        self._records = rows.with_columns(run=pl.col("gained").cum_sum(), pace=own_pace.over("number"))
        strayed = ((pl.col("as_now") - pl.col("pace") * pl.col("days")) ** 2).sum() / pl.col("days").sum().clip(1)
        self.clock = Clock(pace, self._records.select(strayed.sqrt()).item())
        self.dimensions = [
            name for name in DIMENSIONS if any(records[measurement(name, stage)].count() for stage in STAGES)
        ]

    def of(self, dimension: str) -> DataFrame[Readings]:
        """A `stretch` runs from one turning or new wheel to the next, and is the same wheel shape throughout."""
        before, after = (pl.col(measurement(dimension, stage)) for stage in STAGES)
        event = pl.col("event")
        is_new = ~SAME_WHEEL.fill_null(False) | (pl.col("life") != pl.col("life").shift()) | pl.col("after_gap")
        is_worked = (event == "reprofiling") | ((event == "installation") & is_new)
        rows = self._records.lazy().with_columns(
            place=2 * pl.int_range(pl.len()), stretch=(is_new.cast(pl.Int32) + is_worked).cum_sum(), is_worked=is_worked
        )
        worked_at = pl.when("is_worked").then("run").when(is_new).then(float("-inf")).forward_fill()
        earlier = pl.when(is_new).then(float("-inf")).otherwise(pl.col("worked_at").shift())
        rows = rows.with_columns(worked_at=worked_at)
        rows = rows.with_columns(is_current=pl.col("stretch") == pl.col("stretch").max().over("number"))
        sides = [
            rows.with_columns(
                mm=before,
                stretch=pl.col("stretch") - pl.col("is_worked"),
                is_current=pl.col("is_current") & ~pl.col("is_worked"),
                age=pl.col("run") - earlier,
            ),
            rows.with_columns(mm=after, place=pl.col("place") + 1, age=pl.col("run") - pl.col("worked_at")),
        ]
        kept = [name for name in Readings.polars_schema() if name not in ("is_fresh", "is_inspection")]
        stages = (
            side.drop_nulls("mm").select(*kept, "place", is_inspection=event == "inspection", is_fresh=fresh)
            for side, fresh in zip(sides, (pl.lit(False), event != "inspection"), strict=True)
        )
        return Readings.of(pl.concat(stages).sort("place").collect())
