"""The columns of a record, declared once. A record is one event on one wheel."""

from datetime import date
from typing import Annotated

import polars as pl

from schemas.dimensions import MEASUREMENTS
from schemas.table import Table, optional

EVENTS = ("reprofiling", "installation", "inspection")
SIDES = ("left", "right")
LONGEST_RUN_KM = 30_000_000  # forty years of the busiest high-speed service
EARLIEST_DATE = date(1970, 1, 2)  # computers write the day before for "no date"
ROW_BITS = 32  # a row_id is the file_id shifted by this, plus the row's place among the file's rows

BEFORE, AFTER = pl.col("diameter_before_mm"), pl.col("diameter_after_mm")
IS_TURNING = pl.col("event") == "reprofiling"


class Dated(Table):
    date: pl.Date = optional("Day, or month alone")


class _Numbered(Table):
    vehicle: str = optional("Vehicle number")
    bogie: str = optional("Serial number of the bogie")


class _OfWheelset(_Numbered):
    wheelset: str = optional("Serial number of the wheelset")


class OnBogie(_Numbered):
    bogie_position: pl.Int32 = optional("Place of the bogie on the vehicle: 1, 2, …")


class OnWheel(OnBogie, _OfWheelset):
    axle: str = optional("1, 2, … or the depot's own label")
    side: str = optional("left or right", isin=SIDES)


class Measured(Table):
    event: str = optional("reprofiling (the default), installation or inspection", isin=EVENTS)
    odometer_km: float = optional("The bogie's running total, or by a setting the vehicle's")
    __annotations__ |= {
        name: Annotated[float, optional(f"The {dimension.words} {stage} the event")]
        for name, (dimension, stage) in MEASUREMENTS.items()
    }


class Worked(Table):
    reason: str = optional("Why the wheel was turned: a code from 1 to 15, or the depot's own")
    lathe: str = optional("The lathe used")
    operator: str = optional("Who ran the lathe")


class RecordColumns(Worked, Measured, OnWheel, Dated):
    work_order: str = optional("Work order number")
    train: str = optional("The train or unit that the vehicle belongs to")
    time: pl.Time = optional("Time of day")


RECORD_COLUMNS = RecordColumns.polars_schema().names()
