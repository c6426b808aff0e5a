"""Where a fleet's wheelsets and vehicles are."""

import polars as pl

from schemas.table import Table, optional, required
from schemas.tables.shared_columns import InFleet, Labelled


class Wheelsets(Labelled, name="wheelsets", key="wheelset", order="fleet wheelset"):
    """A wheelset that has a serial."""

    wheelset: str = required("Its serial number")
    state: str = required(
        "Where it is. One that was scrapped, or is no longer seen, is gone", isin=["fitted", "spare", "gone"]
    )
    vehicle: str = optional("The vehicle that it is fitted to")
    bogie: str = optional("Serial number of the bogie")
    bogie_position: pl.Int32 = optional("Place of the bogie on the vehicle")
    axle: str = optional("The axle")
    diameter_mm: float = optional("The smaller wheel's last known diameter")
    turnings: pl.Int32 = required("Its turnings on record", ge=0)
    last_date: pl.Date = required("Its last record")


class NotSeen(Labelled, name="not_seen", order="fleet vehicle bogie"):
    """A vehicle or bogie whose wheels are left out of forecasts. One that is not seen keeps its breaches."""

    vehicle: str = optional("Vehicle number")
    bogie: str = optional("Serial number of the bogie")
    state: str = required("Long overdue for any record, or retired by a user", isin=["not seen", "retired"])
    wheels: pl.Int32 = required("Its wheels", ge=1)
    last_date: pl.Date = required("Their last record")


class Retirements(Table, name="retirements", key="vehicle"):
    """A vehicle that a user has retired."""

    vehicle: str = required("Vehicle number")
    retired_at: pl.Datetime = required("When")
    retired_by: str = required("Who retired it")
    note: str = optional("Why")


class OtherSizes(InFleet, name="other_sizes", key="vehicle", order="fleet vehicle"):
    """A vehicle whose wheels are of another size than the rest of its fleet's."""

    vehicle: str = required("Vehicle number")
    smallest_mm: float = required("The smallest diameter on it")
    largest_mm: float = required("The largest diameter on it")
