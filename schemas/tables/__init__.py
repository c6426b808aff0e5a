"""A pandera model for every table that users export, and for every frame that passes between packages."""

from schemas.errors import UsageError
from schemas.table import Table
from schemas.tables import (  # noqa: F401
    alerts,
    condition,
    ledger,
    mileage,
    models,
    planning,
    records,
    settings,
    sources,
    stock,
    trends,
)

TABLES = dict(sorted(Table._published.items()))


def table_named(name: str) -> type[Table]:
    if name not in TABLES:
        raise UsageError(f'There is no table "{name}". The tables are {", ".join(TABLES)}.')
    return TABLES[name]
