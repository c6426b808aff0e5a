"""A fleet's history, as the models, the detectors and planning take it."""

from typing import Literal, get_args

import polars as pl

from schemas.record import Worked
from schemas.table import Table, optional, required
from schemas.tables.shared_columns import ByMonth, InTrain, OfLife

WheelState = Literal["in service", "spare", "gone", "not seen", "retired"]


class LastSeen(ByMonth, InTrain, OfLife, key="wheel"):
    """A wheel, as its last record of any kind leaves it."""

    last_date: pl.Date = required("That record's day")
    diameter_mm: float = optional("Its last known diameter")
    turnings: pl.Int32 = required("Its turnings on record", ge=0)
    was_fitted: bool = required("An installation of it is on record")
    displaced_on: pl.Date = optional("When another wheel was first recorded in its place")
    is_retired: bool = required("A user has retired its vehicle")
    is_other_size: bool = required("Its vehicle has wheels of another size than the fleet's")


class WheelStates(LastSeen, key="wheel"):
    """A wheel, and what has become of it."""

    state: str = required("What has become of it", isin=get_args(WheelState))


MAY_BE_RUNNING = pl.col("state").is_in(["in service", "not seen"])  # of a row of `WheelStates`


class ServiceDays(Table):
    """A turning or installation, on a clock that stands still while the wheel is a spare."""

    wheel: str = required("What the wheel is followed by")
    life: pl.Int32 = required("The wheel's life")
    bogie_key: str = required("What the bogie is followed by")
    date: pl.Date = required("Its day")
    clock: float = required("The life's first day since 1970, plus its days in service since", unit="days")
    served: float = optional("For a turning: the days in service since the last", unit="days")
    idle: float = optional("And the days as a spare", unit="days")


class LifeEnds(ByMonth, OfLife, key="wheel life"):
    """A wheel's life, by its first and last turning or installation, and the inspections since.

    A renewal that only an inspection shows counts as an installation.
    """

    installed: bool = required("Its first record is an installation")
    renewed_within_days: float = optional("For one that only an inspection shows: how far off its day may be", ge=0)
    only_inspected: bool = required("It has neither, so its first inspection stands for both")
    first_turned_on: pl.Date = optional("Its first turning")
    first_date: pl.Date = required("The first record's day")
    first_odometer_km: float = optional("The odometer then")
    first_diameter_mm: float = optional("The diameter then, before any cut")
    last_date: pl.Date = required("The last record's day")
    last_odometer_km: float = optional("The odometer then")
    diameter_mm: float = optional("The diameter after it")
    odometer_unbroken: bool = required("The first and the last reading can be compared")
    measured_on: pl.Date = required("The day of its newest diameter, from an inspection or that last record")
    middle_diameter_mm: float = optional("The median of its newest three diameters, from the last record on")
    middle_days_before: float = optional("The median of their ages on that day", unit="days", ge=0)
    counted_on: pl.Date = optional("The newest inspection whose odometer can be compared with the last record's")
    counted_odometer_km: float = optional("The odometer then")
    nearest_read_on: pl.Date = optional("The first such inspection, or else the last record that has an odometer")
    nearest_odometer_km: float = optional("The odometer then")
    odometer_replaced: bool = optional("Inspections since the last record count from a lower reading")


class AgedLives(InTrain, LifeEnds, key="wheel life"):
    """A wheel's life, with its age and how it ended."""

    first_visit: pl.Int32 = required("Equal for the lives of a bogie that began together")
    last_visit: pl.Int32 = required("Equal for those that were last worked on together")
    renewed: bool = required("Another life has followed it")
    in_service: bool = required("It is still running")
    next_date: pl.Date = optional("The first record of the next life in its place")
    next_visit: pl.Int32 = optional("The `first_visit` of that life")
    next_installed: bool = optional("That record is an installation")
    is_other_size: bool = required("Its vehicle has wheels of another size than the fleet's")
    entry_km: float = optional("Its age at its first record")
    counted_km: float = optional("The distance run from its last record to `counted_on`", ge=0)
    last_run_km: float = required("The distance run after its last record")
    km_per_day: float = optional("Its bogie's usual pace", unit="km a day")
    measured_run_km: float = required("The distance from its last record to `measured_on`", ge=0)
    measured_diameter_mm: float = optional("Its diameter on that day")
    age_km: float = optional("Its age at its end, or at the fleet's newest record")


class _OfPlace(Table):
    bogie_key: str = required("What the bogie is followed by")
    vehicle: str = optional("Vehicle number")
    bogie_position: pl.Int32 = optional("Place of the bogie on the vehicle")


class Intervals(InTrain, _OfPlace):
    """An interval between a bogie's visits. Where the odometer gives no distance, the bogie's pace does."""

    start: pl.Date = required("Its first day")
    end: pl.Date = required("Its last day")
    distance_km: float = required("The distance run", gt=0)
    turned: bool = required("It ended in a turning; otherwise in a renewal, or not yet")
    renewed: bool = required("It ended in a renewal")
    reason: str = optional("Why it was turned")
    wheels: pl.Int32 = optional("How many wheels were turned", ge=1)


class OpeningVisits(InTrain, _OfPlace):
    """A visit that ends no known interval, as when it is the first on record."""

    end: pl.Date = required("Its day")
    reason: str = optional("Why it was turned")


class WheelLives(_OfPlace):
    """The life of a bogie's set of wheels."""

    entry_km: float = required("Its age when records began", ge=0)
    age_km: float = required("Its age when it ended, or now", gt=0)
    renewed: bool = required("It has ended")


class PlanningVisits(Worked, key="bogie_key visit"):
    """A visit, with how the flanges changed in service. Millimetres are means per wheel."""

    bogie_key: str = required("What the bogie is followed by")
    visit: pl.Int32 = required("Which visit of this bogie it is")
    vehicle: str = required("The vehicle, or the bogie where that is unknown")
    date: pl.Date = required("Its last day")
    reading: float = optional("The odometer, where the date is known only to the month", unit="km")
    month: pl.Date = required("The first of that month")
    previous_date: pl.Date = optional("The previous turning")
    thousands_km: float = optional("The distance since then", unit="1000 km", gt=0)
    wheelsets: pl.UInt32 = required("Axles turned", ge=1)
    cut_mm: float = required("The diameter cut")
    natural_wear_mm: float = optional("The diameter worn")
    diameter_before_mm: float = required("The diameter before turning")
    flange_thickness_before_mm: float = optional("The flange thickness before turning")
    flange_thickness_after_mm: float = optional("The flange thickness after turning")
    flange_height_before_mm: float = optional("The flange height before turning")
    flange_height_after_mm: float = optional("The flange height after turning")
    thickness_change_mm: float = optional("Flange thickness gained in service")
    height_change_mm: float = optional("Flange height gained in service")
