"""A workspace's units, and tables and evidence in them. For showing only: a table that is exported stays metric."""

import json

import polars as pl

from kpi.definitions import KPIS
from kpi.units import Units, split_column
from kpi.wording import rounded_beside
from schemas.settings import Settings
from schemas.table import Row
from schemas.tables.alerts import SYSTEM
from warehouse.snapshot.reader import Snapshot
from wheelwatch.presentation.labels import COLUMNS, heading

# Where a depot's own names are, such as the label "920 mm" or the file "5000 km check.csv".
_NAMES = {"targets": "subject", "differences": "subject", "files": "source_file"}
_SENTENCES = ("message", "why", "note", "where_it_comes_from")
_IN_KPIS_UNIT = ("value", "min", "max")
_JUDGED = ("estimate_mm", "last_reading_mm")
_EVIDENCE = {
    "z": "Standard deviations above normal",
    "low": "At least (times)",
    "mean": "Likeliest (times)",
    "high": "At most (times)",
}


def units_of(settings: Settings, snapshot: Snapshot | None) -> Units:
    units = Units.of(settings)
    for table, column in _NAMES.items():
        if units.is_imperial and snapshot and table in snapshot.manifest.tables:
            units = units.keeping(snapshot.scan(table).select(column).unique().collect()[column])
    return units


def shown_table(rows: pl.DataFrame, units: Units) -> pl.DataFrame:
    """Its figures and sentences converted, and each size rounded on its own side of the limit beside it."""
    rows = units.table(rows)
    if "limit_mm" in rows and (sizes := [name for name in _JUDGED if name in rows]):
        limit, decimals = pl.col("limit_mm"), 3 if units.is_imperial else 2
        is_close = pl.any_horizontal((pl.col(sizes) - limit).abs() < 10**-decimals)
        limit = pl.when(is_close).then(limit.round(6)).otherwise(limit.round(4))
        rows = rows.with_columns(*(rounded_beside(pl.col(name), limit, decimals).alias(name) for name in sizes), limit)
    if "kpi" in rows and "value" in rows:
        factors = {name: units.value(1.0, kpi.unit) for name, kpi in KPIS.items()}
        factor = pl.col("kpi").replace_strict(factors, default=1.0, return_dtype=pl.Float64)
        rows = rows.with_columns(
            *(pl.col(name) * factor for name in _IN_KPIS_UNIT if name in rows),
            pl.col("kpi").replace({name: f"{kpi.label} ({units.name(kpi.unit)})" for name, kpi in KPIS.items()}),
        )
    if units.is_imperial:
        rows = rows.with_columns(_converted(name, rows, units) for name in _SENTENCES if name in rows)
    return rows


def number_format(column: str, units: Units, beside_limit: bool = False) -> str | None:
    """As printf has it. None leaves it to whatever draws the table."""
    if beside_limit and column in (*_JUDGED, "limit_mm"):
        return "%.10g"
    metric = COLUMNS.get(column, ("", None))[1]
    if not (units.is_imperial and (unit := split_column(column)[1])):
        return metric
    return "%,.0f" if unit == "km" else "%+.3f" if metric and "+" in metric else "%.3f"


def shown_note(alert: Row, units: Units) -> str:
    """A note that a person wrote stays as they wrote it."""
    return units.text(alert["note"]) if alert["changed_by"] == SYSTEM else alert["note"]


def evidence_lines(alert: Row, units: Units) -> list[str]:
    """Such as "Limit: 22 mm". They are converted as one text, so that a size keeps to its side of the limit."""
    evidence, lines = json.loads(alert["evidence"]), []
    kpi = KPIS.get(evidence.get("kpi"))
    for name, value in evidence.items():
        stem, unit = split_column(name)
        if kpi and name in _IN_KPIS_UNIT:
            value = kpi.with_unit(f"{value:,.6g}" if abs(value) < 1000 else f"{value:,.0f}")
        elif unit and isinstance(value, int | float):
            value = f"{value:,.0f} km" if unit == "km" else f"{round(value, 6):f}".rstrip("0").rstrip(".") + f" {unit}"
        words = "; ".join(value) if isinstance(value, list) else value
        lines.append(f"{_EVIDENCE.get(name) or heading(stem)}: {words}")
    return units.text("\n".join(lines)).splitlines()


def _converted(column: str, rows: pl.DataFrame, units: Units) -> pl.Expr:
    """As in `shown_note`, a person's note is left alone."""
    converted = pl.col(column).cast(pl.String).map_elements(units.text, pl.String)
    author = next((name for name in rows.columns if name.endswith("_by")), None)
    return (
        pl.when(pl.col(author) == SYSTEM).then(converted).otherwise(column)
        if author and column == "note"
        else converted
    )
