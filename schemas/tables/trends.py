"""The KPIs by month, and how they stand to their targets."""

from typing import Literal, get_args

import polars as pl

from schemas.table import Table, optional, required
from schemas.tables.shared_columns import Labelled

By = Literal["fleet", "vehicle", "bogie", "lathe", "operator"]
BY: tuple[By, ...] = get_args(By)
BY_WHEEL = ("side", "axle")  # like the labels, these part the wheels of one bogie
FACTORS = (*BY_WHEEL, "bogie_position", "reason", "season", "lathe", "operator")  # of `differences`, beside the labels


class OfKpi(Labelled):
    kpi: str = required("The KPI, as docs/targets.md names it")


class Sums(Table):
    count: int = required("The records behind it, each wheel counted", ge=0)
    amount: float = required("The sum above the KPI's fraction line", internal=True)
    weight: float = required("The sum below it", internal=True)


class _OfSubject(OfKpi):
    by: str = required("What the subject is: fleet, vehicle, bogie, lathe, operator, side, axle, or a label")
    subject: str = required("Its name. A bogie with no serial is its vehicle and position, as 101/2")


class Trends(
    Sums, _OfSubject, name="trends", key="fleet kpi by subject month", columns="fleet kpi by subject month value count"
):
    """A KPI of one subject in one month. A month with no record of it has no row."""

    month: pl.Date = required("The month's first day")
    value: float = required("The KPI, in its own unit")


class Targets(_OfSubject, name="targets", key="fleet target subject"):
    """A target of the settings, and whether one subject meets it."""

    target: str = required("The target, as the settings name it")
    subject: str = optional("Its name; empty if the window has no subject of that kind")
    first_date: pl.Date = required("The window's first day")
    last_date: pl.Date = required("Its last day: that of the run")
    value: float = optional("The KPI over the window, in its own unit")
    count: int = required("The records behind it, each wheel counted", ge=0)
    min: float = optional("The least that it may be")
    max: float = optional("The most that it may be")
    met: bool = optional("Whether it is met; empty with too few records")
    note: str = optional("What adds most to a miss, or why it is not judged")
    is_settled: bool = required("It is met clearly, or has been for some weeks", internal=True)


class Differences(
    OfKpi,
    name="differences",
    key="fleet kpi by subject",
    columns="fleet kpi by subject count value ratio ratio_low ratio_high stands_out",
    last="simulated",
):
    """A level of a factor, set against the other levels with the other factors held equal."""

    by: str = required(f"The factor: {', '.join(FACTORS)}, or a label")
    subject: str = required("The level")
    count: int = required("The records behind it, each wheel counted", ge=1)
    value: float = required("The plain KPI over all the records, in its own unit")
    ratio: float = optional("Its KPI over that of the other levels, other factors being equal", ge=0)
    ratio_low: float = optional("The lower end of the ratio's 95% interval", ge=0)
    ratio_high: float = optional("The upper end", ge=0)
    stands_out: bool = required("The difference is beyond chance, allowing for all the comparisons, and 10% or more")
    life_change_percent: float = optional("What that ratio adds to a wheel's life, by the diameter lost", unit="%")
    tied_to: str = optional("The factor with which it shares a difference that would otherwise stand out")
    note: str = optional("Why there is no ratio, or how to read it")
