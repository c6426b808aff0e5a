"""A fleet's records as series of readings, one for each wheel and dimension."""

import polars as pl
from pandera.typing.polars import DataFrame

from models.condition.clock import SAME_WHEEL, Clock
from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.identity import WHEELSET_KEY
from schemas.tables.condition import GaugeRecords, Readings

LEAST_NOISE_MM = 0.03  # what rounding to a tenth leaves: 0.1 / √12
CLEAR_RESTORATION = 4  # times the dimension's `least_error_mm`: 1.6 mm of flange, five times a wayside gauge's noise


def towards_new(dimension: str) -> int:
    """1 if a turning or a new wheel raises the size, and -1 if it lowers it."""
    return 1 if DIMENSIONS[dimension].bounds[0] == "min" else -1


def earlier_in_stretch(values: pl.Expr, by: int = 1) -> pl.Expr:
    """Of readings in order: the value so many readings earlier, or later if `by` is negative, in the same stretch."""
    return pl.when(pl.col("stretch").shift(by) == pl.col("stretch")).then(values.shift(by))


def measured_dimensions(records: DataFrame[GaugeRecords]) -> list[str]:
    return [name for name in DIMENSIONS if any(records[measurement(name, stage)].count() for stage in STAGES)]


def known_on(readings: DataFrame[Readings], day: int) -> DataFrame[Readings]:
    """Those up to a day, less the restorations that only a later reading bears out."""
    is_unconfirmed = pl.col("is_restored") & earlier_in_stretch(pl.col("mm"), -1).is_null()
    return Readings.of(
        readings.filter(pl.col("day") <= day).with_columns(
            age=pl.when(is_unconfirmed).then(pl.col("age").shift() + pl.col("run").diff()).otherwise("age"),
            is_restored=pl.col("is_restored") & ~is_unconfirmed,
        )
    )


class FleetReadings:
    def __init__(self, records: DataFrame[GaugeRecords], clock: Clock | None = None) -> None:
        """`records` are in order of wheel and step. With no `clock`, they give their own."""
        self.clock = clock or Clock.of(records)
        self._records = self.clock.applied(records).with_columns(
            wheelset_number=WHEELSET_KEY.rle_id(),
            unit=pl.coalesce("train", "vehicle", "bogie_key"),
            owner=pl.coalesce("vehicle", "bogie_key"),
            after_reset=(pl.col("km") < 0).fill_null(False),
        )
        self.dimensions = measured_dimensions(records)

    def of(self, dimension: str) -> DataFrame[Readings]:
        """A `stretch` runs from one recorded turning or new wheel to the next."""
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
        kept = [name for name in Readings.polars_schema() if name not in ("is_fresh", "is_inspection", "is_restored")]
        stages = (
            side.drop_nulls("mm").select(*kept, "place", is_inspection=event == "inspection", is_fresh=fresh)
            for side, fresh in zip(sides, (pl.lit(False), event != "inspection"), strict=True)
        )
        return Readings.of(_with_unrecorded_work(pl.concat(stages).sort("place"), dimension).collect())


def _with_unrecorded_work(readings: pl.LazyFrame, dimension: str) -> pl.LazyFrame:
    """Where two readings are both far nearer to new than the two before, the wheel was turned or swapped.

    Its `age` starts again halfway between the readings.
    """
    size, run = towards_new(dimension) * pl.col("mm"), pl.col("run")
    before = pl.max_horizontal(earlier_in_stretch(size), earlier_in_stretch(size, 2))
    least = CLEAR_RESTORATION * DIMENSIONS[dimension].least_error_mm
    is_restored = (size - before > least) & (earlier_in_stretch(size, -1) - before > least)
    halfway = pl.when("is_restored").then((run + run.shift()) / 2)
    restored_at = halfway.when(earlier_in_stretch(run).is_null()).then(float("-inf")).forward_fill()
    readings = readings.with_columns(is_restored=is_restored.fill_null(False))
    return readings.with_columns(age=pl.min_horizontal("age", run - restored_at))
