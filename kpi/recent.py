"""Each KPI of a fleet over its last few months, beside the few before."""

from dataclasses import dataclass
from datetime import date, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.definitions import KPIS, Kpi
from schemas.tables.trends import Trends

MONTHS = 3


@dataclass(frozen=True)
class Recent:
    kpi: Kpi
    last_month: date
    value: float
    count: int
    earlier_value: float | None
    earlier_count: int

    @property
    def days(self) -> tuple[date, date, date]:
        """The first day of the months before, and the first and last of these."""
        after = 12 * self.last_month.year + self.last_month.month  # counting months from zero
        earlier, first, end = (date(at // 12, at % 12 + 1, 1) for at in (after - 2 * MONTHS, after - MONTHS, after))
        return earlier, first, end - timedelta(1)

    @property
    def period(self) -> str:
        return f"{MONTHS} months to {self.last_month:%Y-%m}"


def recent(trends: DataFrame[Trends], today: date) -> list[Recent]:
    """`trends` are one subject's. A KPI's months are counted back from the last in which it has a record."""
    number = 12 * pl.col("month").dt.year() + pl.col("month").dt.month()
    rows = trends.filter(pl.col("month") <= today).with_columns(back=(number.max().over("kpi") - number) // MONTHS)
    sums = rows.group_by("kpi", "back").agg(pl.max("month"), pl.sum("count"), value=pl.sum("amount") / pl.sum("weight"))
    found = {(row["kpi"], row["back"]): row for row in sums.filter(pl.col("back") < 2).to_dicts()}
    return [
        Recent(kpi, now["month"], now["value"], now["count"], earlier["value"], earlier["count"])
        for name, kpi in KPIS.items()
        if (now := found.get((name, 0)))
        for earlier in [found.get((name, 1), {"value": None, "count": 0})]
    ]
