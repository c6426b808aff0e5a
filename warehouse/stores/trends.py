"""What the KPIs' trends and targets are worked out from."""

from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from kpi.labels import PREFIX, with_labels
from kpi.tables import KpiDays, RowsSetAside
from kpi.trends import by_day
from schemas.record import EARLIEST_DATE
from schemas.tables.labels import LabelValues
from schemas.tables.trends import BY_WHEEL
from warehouse.database import Database
from warehouse.queries import IS_FAULT, sql
from warehouse.snapshot.derived import row_sums, sums_for


def faulty_rows(db: Database, bogies: pl.Series) -> pl.Series:
    query = f"select distinct row_id from findings semi join few using (bogie_key) where {IS_FAULT}"
    return db.query(query, few=bogies.to_frame())["row_id"]


def rows_set_aside(db: Database, bogies: pl.Series) -> DataFrame[RowsSetAside]:
    return RowsSetAside.of(db.query(sql("rows_set_aside"), {"earliest": EARLIEST_DATE}, few=bogies.to_frame()))


def kpi_days(db: Database, fleet: str, kpi: str, by: str, since: date, until: date) -> DataFrame[KpiDays]:
    return KpiDays.of(_days(db, fleet, kpi, by).filter(pl.col("date").is_between(since, until)).collect())


def kpi_records(db: Database, fleet: str, kpi: str, by: str, since: date, until: date) -> pl.DataFrame:
    """The same for single records, with all that could explain a change in them."""
    rows = row_sums(db.parts.scan, [kpi]).filter(pl.col("date").is_between(since, until), fleet=fleet)
    records = by_day(with_labels(rows, db.parts.scan(LabelValues.table_name())), [kpi], by)
    factors = ("lathe", "operator", "reason", *BY_WHEEL, pl.selectors.starts_with(PREFIX))
    return records.select("subject", "date", "amount", "weight", *factors).collect()


def has_kpi(db: Database, fleet: str, kpi: str) -> bool:
    return not _days(db, fleet, kpi, "fleet").head(1).collect().is_empty()


def _days(db: Database, fleet: str, kpi: str, by: str) -> pl.LazyFrame:
    days = by_day(sums_for(db.parts.scan, by, [kpi]).filter(fleet=fleet), [kpi], by)
    return days.select(KpiDays.polars_schema().names())
