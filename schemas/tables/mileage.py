"""Mileage that comes apart from the wheels' records."""

import polars as pl

from schemas.record import LONGEST_RUN_KM
from schemas.table import Table, optional, required
from schemas.tables.shared_columns import ByMonth, FromRow


class _OfOwner(Table):
    vehicle: str = optional("Vehicle number, or the train's")
    bogie: str = optional("Serial number of the bogie, where the mileage is a bogie's own")


class ReadMileage(ByMonth, _OfOwner):
    """An odometer reading, or the distance run in a period, as a reader hands it over."""

    date: pl.Date = optional("The day of the reading, or the last of the period")
    period_start: pl.Date = optional("The first day of the period")
    odometer_km: float = optional("The reading", ge=0, le=LONGEST_RUN_KM)
    distance_km: float = optional("The distance run", ge=0, le=LONGEST_RUN_KM)
    source_row: pl.Int32 = required("The row in the file", ge=1)


class StoredMileage(ReadMileage):
    """A row of mileage as it is stored. It never changes."""

    file_id: pl.Int32 = required("The file's number")
    cancelled: bool = required("It takes back the same row of an earlier file")


class Odometers(FromRow, _OfOwner, name="odometers", order="vehicle bogie date"):
    """A vehicle's running total on one day, from a file of mileage."""

    date: pl.Date = required("The day")
    reading_km: float = optional("What the odometer read; empty where the file gives distances")
    total_km: float = optional("The running total, carried on across resets. Records take theirs from this")
    status: str = required(
        "The odometer was `reset` or replaced; a lone reading is `out_of_line`, and not used; or the total starts "
        "`after_gap` in the periods",
        isin=["used", "reset", "out_of_line", "after_gap"],
    )
    owner: str = required("What the mileage is followed by", internal=True)
