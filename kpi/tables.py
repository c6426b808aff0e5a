"""The sums behind the KPIs. Their columns follow from the KPIs' definitions."""

from typing import Annotated

import polars as pl

from kpi.definitions import KPIS
from schemas.table import Table, optional, required
from schemas.tables.shared_columns import Labelled
from schemas.tables.trends import OfKpi, Sums

SIDES = Sums.polars_schema().names()


class _OfDay(Labelled):
    vehicle: str = optional("Vehicle number")
    lathe: str = optional("The lathe used")
    operator: str = optional("Who ran the lathe")
    date: pl.Date = required("The day")


def sum_name(kpi: str, side: str) -> str:
    return f"{kpi}_{side}"


class DaySums(_OfDay):
    """What one day's records of one bogie add to every KPI: the three sums of each, side by side."""

    bogie_key: str = required("What the bogie is followed by; empty if the rows do not say")
    __annotations__ |= {
        sum_name(kpi, side): Annotated[column.dtype.type, required(column.description)]
        for kpi in KPIS
        for side, column in Sums.to_schema().columns.items()
    }


class Assessments(Table, key="row_id"):
    """What the KPIs need of a record that only the settings can say. With these, the entries give any finer sum."""

    row_id: int = required("The stored row that the record stands on")
    bogie_key: str = required("What the bogie is followed by")
    usable_mm: float = optional("The new diameter less the scrap diameter")
    spare_mm: float = optional("The wheel's last known diameter less the scrap diameter")
    is_beyond: bool = optional("Whether a reading is beyond a limit")
    is_faulty: bool = required("Whether it broke a check")


class RowsSetAside(_OfDay):
    """A row that is neither a record nor a repeat. It counts towards the data quality, as far as it can be placed."""

    bogie_key: str = required("What the bogie is followed by; empty if the row does not say")
    wheel: str = required("The same for the wheel")
    train: str = optional("The train")
    axle: str = optional("The axle")
    side: str = optional("The side")
    is_faulty: bool = required("Whether it broke a check")


class KpiDays(Sums, OfKpi, _OfDay):
    """The same for one KPI."""

    bogie: str = optional("What the bogie is followed by")
    subject: str = optional("Its name among the subjects that were asked for")
