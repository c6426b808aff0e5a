"""The tables that are worked out when they are read, as storing them would only say the same again."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress

import polars as pl

from kpi.day_sums import record_sums
from kpi.definitions import KPIS
from kpi.labels import label_names, with_labels
from kpi.renewals import renewals
from kpi.roll_ups import rolled_up
from kpi.tables import Assessments, DaySums, RowsSetAside, sum_name
from kpi.trends import by_month
from kpi.wear import turnings
from schemas.dimensions import MEASUREMENTS
from schemas.errors import UsageError
from schemas.table import Table
from schemas.tables import column_order
from schemas.tables.labels import LabelValues
from schemas.tables.ledger import Entries, Lives, Renewals, Stints, Wear
from schemas.tables.records import Records
from schemas.tables.trends import BY, BY_WHEEL, Trends

Stored = Callable[[str], pl.LazyFrame]  # a stored table, by its name
Equal = Mapping[str, object]  # the values that the wanted rows have


def _only(equal: Equal, name: str, values: tuple[str, ...]) -> list[str]:
    """What is not asked for is not worked out. If nothing is left, the filter that follows drops the rest."""
    return [value for value in values if equal.get(name) == value] or list(values)


def _with_every_dimension(entries: pl.LazyFrame) -> pl.LazyFrame:
    """An earlier release's snapshot lacks the newer ones."""
    stored = entries.collect_schema()
    return entries.with_columns(pl.lit(None).alias(name) for name in MEASUREMENTS if name not in stored)


def sums_for(stored: Stored, kind: str, kpis: Sequence[str]) -> pl.LazyFrame:
    """The coarsest sums that tell subjects of this kind apart."""
    if kind in BY:
        return stored(DaySums.table_name())
    rows = row_sums(stored, kpis)
    return rows if kind in BY_WHEEL else with_labels(rows, stored(LabelValues.table_name()).filter(label=kind))


def row_sums(stored: Stored, kpis: Sequence[str]) -> pl.LazyFrame:
    entries, assessments, set_aside = (stored(model.table_name()) for model in (Entries, Assessments, RowsSetAside))
    return record_sums(entries, assessments, set_aside, kpis)


def _trends(stored: Stored, equal: Equal) -> pl.LazyFrame:
    sums = stored(DaySums.table_name())
    summed = sums.collect_schema()  # an earlier release's snapshot lacks the newer KPIs
    kpis = _only(equal, "kpi", tuple(name for name in KPIS if sum_name(name, "count") in summed))
    months = [by_month(sums, kpis, _only(equal, "by", BY))]
    if equal.get("by") not in BY:
        with suppress(UsageError):  # an earlier release's snapshot lacks the tables
            kinds = _only(equal, "by", (*BY_WHEEL, *label_names(stored(LabelValues.table_name()))))
            months += [by_month(sums_for(stored, kind, kpis), kpis, [kind]) for kind in kinds]
    schema = Trends.polars_schema()
    return pl.concat(one.select(schema.names()).cast(schema) for one in months)


def _renewals(stored: Stored, equal: Equal) -> pl.LazyFrame:
    entries, assessments = stored(Entries.table_name()), Assessments.of([]).lazy()
    with suppress(UsageError):  # an earlier release's snapshot lacks the table, and so the scrap diameter
        assessments = stored(Assessments.table_name())
    among = pl.lit(True)
    if "wheel" in equal:  # only the bogies that it has been in bear on it
        bogies = entries.filter(wheel=equal["wheel"]).select("bogie_key").collect().to_series()
        among = pl.col("bogie_key").is_in(bogies.implode())
    return renewals(entries, assessments, among)


def _lives(stored: Stored, equal: Equal) -> pl.LazyFrame:
    ends = _renewals(stored, equal).select("wheel", "life", *column_order.RENEWAL.split())
    return rolled_up(stored(Stints.table_name()), Lives).join(ends, on=["wheel", "life"], how="left")


_DERIVED: dict[type[Table], Callable[[Stored, Equal], pl.LazyFrame]] = {
    Records: lambda stored, _: _with_every_dimension(stored(Entries.table_name())),
    Wear: lambda stored, _: turnings(stored(Entries.table_name())),
    Lives: _lives,
    Renewals: _renewals,
    Trends: _trends,
}
DERIVED = {model.table_name(): model for model in _DERIVED}


def scan_table(name: str, stored: Stored, equal: Equal) -> pl.LazyFrame:
    if model := DERIVED.get(name):
        schema = model.polars_schema()
        rows = _DERIVED[model](stored, equal).select(schema.names()).cast(schema)
    else:
        rows = stored(name)
    return rows.filter(**equal) if equal else rows
