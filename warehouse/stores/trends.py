"""What the KPIs' trends and targets are worked out from."""

from collections.abc import Collection
from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.dimensions import measurement
from schemas.tables.trends import KpiDays
from warehouse.database import Database

PLACE = ("fleet", "vehicle", "bogie_key", "lathe", "operator", "date", "simulated")


def sizes_as_found(db: Database, fleet: str, dimensions: Collection[str]) -> pl.DataFrame:
    """A row for each wheel measured in service or on reaching the lathe, with a column for each dimension."""
    sizes = ", ".join(
        f"coalesce({measurement(name, 'before')}, if(event = 'inspection', {measurement(name, 'after')}, null))"
        f" as {name}"
        for name in dimensions
    )
    query = f"""select {", ".join(PLACE)}, {sizes},
            last(coalesce(diameter_before_mm, diameter_after_mm) ignore nulls)
                over (partition by wheel, life order by step) as wheel_size_mm,
            coalesce(vehicle in (select vehicle from other_sizes), false) as is_other_size
        from records where fleet = $fleet qualify event != 'installation'"""
    return db.query(query, {"fleet": fleet})


def kpi_days(db: Database, fleet: str, kpi: str, since: date, until: date) -> DataFrame[KpiDays]:
    query = "from store.kpi_days where fleet = $fleet and kpi = $kpi and date between $since and $until"
    return KpiDays.of(db.query(query, {"fleet": fleet, "kpi": kpi, "since": since, "until": until}))


def has_kpi(db: Database, fleet: str, kpi: str) -> bool:
    query = "select exists (from store.kpi_days where fleet = $fleet and kpi = $kpi)"
    return db.value(query, {"fleet": fleet, "kpi": kpi})
