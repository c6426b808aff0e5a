"""The tables that are worked out when they are read, as storing them would only say the same again."""

from collections.abc import Callable, Mapping

import polars as pl

from kpi.definitions import KPIS
from kpi.roll_ups import rolled_up
from kpi.tables import DaySums, KpiDays
from kpi.trends import by_day, by_month
from kpi.wear import turnings
from schemas.dimensions import MEASUREMENTS
from schemas.table import Table
from schemas.tables.ledger import Entries, Lives, Stints, Wear
from schemas.tables.records import Records
from schemas.tables.trends import BY, Trends

Equal = Mapping[str, object]  # the values that the wanted rows have


def _only(equal: Equal, name: str, values: tuple[str, ...]) -> list[str]:
    """What is not asked for is not worked out. If nothing is left, the filter that follows drops the rest."""
    return [value for value in values if equal.get(name) == value] or list(values)


def _with_every_dimension(entries: pl.LazyFrame) -> pl.LazyFrame:
    """An earlier release's snapshot lacks the newer ones."""
    stored = entries.collect_schema()
    return entries.with_columns(pl.lit(None).alias(name) for name in MEASUREMENTS if name not in stored)


# Each table, the stored one that it follows from, and how.
_DERIVED: dict[type[Table], tuple[type[Table], Callable[[pl.LazyFrame, Equal], pl.LazyFrame]]] = {
    Records: (Entries, lambda entries, _: _with_every_dimension(entries)),
    Wear: (Entries, lambda entries, _: turnings(entries)),
    Lives: (Stints, lambda stints, _: rolled_up(stints, Lives)),
    KpiDays: (DaySums, lambda sums, equal: by_day(sums, _only(equal, "kpi", tuple(KPIS)))),
    Trends: (DaySums, lambda sums, equal: by_month(sums, _only(equal, "kpi", tuple(KPIS)), _only(equal, "by", BY))),
}
DERIVED = {model.table_name(): model for model in _DERIVED}


def scan_table(name: str, stored: Callable[[str], pl.LazyFrame], equal: Equal) -> pl.LazyFrame:
    if model := DERIVED.get(name):
        source, derive = _DERIVED[model]
        schema = model.polars_schema()
        rows = derive(stored(source.table_name()), equal).select(schema.names()).cast(schema)
    else:
        rows = stored(name)
    return rows.filter(**equal) if equal else rows
