"""Gauge readings, and what they say of each wheel."""

from typing import Annotated, Literal, get_args

import polars as pl

from schemas.dimensions import BOUNDS, DIMENSIONS
from schemas.record import Measured
from schemas.table import Table, optional, required
from schemas.tables.models import PERCENTILES
from schemas.tables.shared_columns import ByMonth, InFleet, InTrain, Labelled, OfLife

Z_ONE_IN_TEN = 1.3  # standard deviations that a normal value exceeds one time in ten
ChangeKind = Literal["rate", "gauge"]
Status = Literal["within limits", "past warning level", "measure again", "out of limits", "no limit", "not measured"]


class GaugeRecords(Measured, key="wheel step"):
    """A record, with only what the condition model needs."""

    wheel: str = required("What the wheel is followed by")
    step: pl.Int32 = required("Its place in its wheel's history")
    life: pl.Int32 = required("The wheel's life")
    date: pl.Date = required("Its day")
    after_gap: bool = required("A turning is missing before it")
    bogie_key: str = required("What the bogie is followed by")
    vehicle: str = optional("Vehicle number")
    train: str = optional("The vehicle's train")


class Readings(Table):
    """One value of one dimension, in order of wheel and time."""

    wheel: str = required("What the wheel is followed by")
    number: pl.UInt32 = required("The same, as a number")
    wheelset_number: pl.UInt32 = required("Equal for the two wheels of an axle")
    owner: str = required("The vehicle, or else the bogie")
    unit: str = required("The train, or else the owner")
    stretch: pl.Int32 = required("Equal for a wheel's readings between two turnings")
    is_current: bool = required("The wheel has not been turned or renewed since")
    day: pl.Int32 = required("Days since 1970")
    run: float = required("The clock, in days of typical running. Only its differences mean anything")
    age: float = required("The run since the wheel was turned or new; infinite if that is unknown")
    pace: float = required("The wheel's run in a day, lately", gt=0)
    mm: float = required("The value")
    is_inspection: bool = required("It was read in service")
    is_fresh: bool = required("It was read on leaving the lathe, or on being fitted")
    is_restored: bool = required("It plainly follows a turning or a swap that no one recorded")
    after_reset: bool = required("The odometer is lower than at the wheel's record before")


class _OfDimension(Table):
    dimension: str = required("What is measured: the stem of its columns in a record", isin=list(DIMENSIONS))


class _Rate(Table):
    rate_mm_per_1000km: float = optional("How the size changes with distance: below zero where it shrinks")
    rate_mm_per_100_days: float = optional("The same, at the usual pace", unit="mm/100 days")


class WheelDimension(_OfDimension, InTrain, OfLife):
    pass


class Condition(
    _Rate,
    ByMonth,
    WheelDimension,
    name="condition",
    key="wheel dimension",
    order="fleet vehicle bogie_key wheel dimension",
):
    """A wheel in service, or one last seen out of limits, in one dimension: what all its readings say together."""

    last_date: pl.Date = required("The day of its last reading")
    last_reading_mm: float = required("That reading")
    readings: pl.Int32 = required("How many readings it has had", ge=1)
    estimate_mm: float = optional("Its true size on that day")
    estimate_sd_mm: float = optional("The standard deviation of that", ge=0)
    bound: str = optional("Which limit it is beyond, or heads for", isin=BOUNDS)
    limit_mm: float = optional("That limit")
    __annotations__ |= {
        f"limit_date_{name}": Annotated[pl.Date, optional(f"The date on which it reaches the limit, unturned: {share}")]
        for name, share in PERCENTILES.items()
    }
    status: str = required("Its status against its limit", isin=get_args(Status))
    note: str = optional("Why it has no date")
    usual_mm_per_100_days: float = optional(
        "The rate of its like: the fleet's, at its size and age", unit="mm/100 days"
    )
    chance_of_fast_wear: float = optional("That it wears several times as fast as its like", ge=0, le=1)
    may_be_due_on: pl.Date = optional("From when a gauge may well find it at its limit", internal=True)
    is_sudden: bool = required("Only its last reading shows a loss that no wear explains", internal=True)
    is_fresh: bool = required("It has not run since it left the lathe, or was fitted", internal=True)
    may_be_out: bool = required("It is not yet clear that it is within its limits", internal=True)
    digest: pl.UInt64 = required("Of all that its wheelset's rows follow from", internal=True)


def excess_mm() -> pl.Expr:
    """Of a row of `condition`: how far beyond its limit it is, by the worse of its estimate and its last reading."""
    sign = pl.when(pl.col("bound") == "min").then(-1).otherwise(1)
    return pl.max_horizontal(sign * (pl.col(size) - pl.col("limit_mm")) for size in ("estimate_mm", "last_reading_mm"))


class Outlook(WheelDimension, key="wheel dimension", order="vehicle bogie_key wheel dimension"):
    """A wheel in service and a dimension, on one day, if the wheel is not turned first."""

    last_date: pl.Date = required("The day of its last reading")
    expected_mm: float = required("What a gauge will likeliest read")
    low_mm: float = required("One reading in twenty will be lower")
    high_mm: float = required("One reading in twenty will be higher")
    chance_out_of_limit: float = optional("That its true size is then beyond a limit", ge=0, le=1)


class WearRates(_Rate, _OfDimension, Labelled, name="wear_rates", key="fleet by subject dimension"):
    """The mean rate of wear in service of a bogie's, a vehicle's or a fleet's wheels, from all their readings."""

    by: str = required("What the subject is", isin=["fleet", "vehicle", "bogie"])
    subject: str = required("Its name")
    wheels: pl.Int32 = required("Its wheels in service that have a rate", ge=1)


class WearChanges(_OfDimension, Labelled, name="wear_changes", order="fleet dimension date kind"):
    """A lasting change that shows in a whole fleet's readings."""

    kind: str = required("In the rate of wear, or a step in all the readings", isin=get_args(ChangeKind))
    date: pl.Date = required("About when")
    step_mm: float = optional("How much more the gauge has read since")
    shift_mm_per_100_days: float = optional("What was added to the rate", unit="mm/100 days")
    usual_mm_per_100_days: float = required("What the rate since would have been with no shift", unit="mm/100 days")
    may_be_wear: bool = required("False for a step that the wheels cannot have made, or that the lathe does not see")


class Gauges(_OfDimension, InFleet, name="gauges", key="fleet dimension"):
    """What was learnt of a fleet's readings of one dimension."""

    readings: pl.Int32 = required("How many there are", ge=1)
    noise_mm: float = required("The standard deviation of an ordinary reading", gt=0)
    over_lathe_mm: float = required("How much more inspections have always read than the lathe; 0 if that is not clear")
    shared_error: float = required("The share of its variance that the wheels of one pass have in common", ge=0, le=1)
    unrecorded_jumps: pl.Int32 = required("Turnings and swaps of single wheels that show only in the readings", ge=0)
    defaults_fit: bool = required("The fleet is built to the limits that apply when none are set")
    learnt: str = required("All that was learnt, as JSON", internal=True)
    fingerprint: str = required("Of the records that it was learnt from", internal=True)


class LastMeasured(Labelled, name="last_measured", key="fleet vehicle"):
    """A vehicle of a fleet that is measured in rounds, or as it passes a gauge."""

    vehicle: str = required("Vehicle number")
    last_date: pl.Date = required("The last day on which any of its wheels was measured")
    usual_days: pl.Int32 = required("The fleet's usual wait between inspections", unit="days", ge=1)
    long_days: pl.Int32 = required("One wait in twenty is longer than this", unit="days", ge=1)


class ReadingScores(_OfDimension, key="dimension"):
    """How past forecasts of one dimension's readings came out. Errors are mean absolute ones."""

    forecasts: int = required("How many were scored", ge=1)
    days_ahead: float = required("The median time from the last reading", unit="days")
    coverage: float = required("The share inside their 90% interval", ge=0, le=1)
    error_mm: float = required("Ours", ge=0)
    last_reading_error_mm: float = required("That of repeating the last reading", ge=0)
    fleet_slope_error_mm: float = required("That of carrying the wheel's level along the fleet's slope", ge=0)
    plain_method: str = required("The better of those two, as it is judged today")
    plain_weight: float = required("The share of today's forecasts that it makes: 0 unless it wins", ge=0, le=1)
