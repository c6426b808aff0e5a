"""The parts of the docs that come from the code. Run this module to rewrite them."""

import math
import re
from functools import cache
from pathlib import Path

import polars as pl

from alerts.rules import RULES
from alerts.settings import WorkspaceSettings
from kpi.definitions import KPIS
from schemas.checks import CHECKS
from schemas.dimensions import DIMENSIONS, MEASUREMENTS
from schemas.reasons import REASONS
from schemas.record import RecordColumns
from schemas.regimes import REGIMES
from schemas.settings.reference import settings_reference
from schemas.table import unit_of
from schemas.tables import TABLES
from warehouse.readers.formats import limits

KINDS = {
    pl.String: "text",
    pl.Boolean: "yes or no",
    pl.Time: "time of day",
    pl.Date: "date",
    pl.Datetime: "time",
    pl.Float64: "number",
}
KINDS |= dict.fromkeys([pl.Int32, pl.Int64], "whole number")
DOCS = Path(__file__).parents[2] / "docs"


def table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def dictionary_entry(model):
    schema = model.exported_schema()
    rows = [
        (
            f"`{name}`",
            KINDS[column.dtype.type.base_type()] + ", or empty" * column.nullable,
            unit_of(column),
            meaning(column),
        )
        for name, column in schema.columns.items()
    ]
    key = f" Key: {', '.join(f'`{name}`' for name in schema.unique)}." if schema.unique else ""
    return f"## `{schema.name}`\n\n{schema.description}{key}\n\n{table(['Column', 'Type', 'Unit', 'Meaning'], rows)}"


def meaning(column):
    """With the values or the range that it is held to, unless its words give them."""
    bounds = {name: value for check in column.checks for name, value in check.statistics.items()}
    values = [value for value in bounds.get("allowed_values", []) if value not in column.description]
    listed = f". One of {', '.join(bounds['allowed_values'])}" if values else ""
    span = f". From {bounds['min_value']} to {bounds['max_value']}" if "max_value" in bounds else ""
    return column.description + listed + span


def regime_entry(name):
    def sizes(limit):
        return ", ".join(
            f"{round(mm, 2):g}" + f" (wheels to {most})" * (most < math.inf) for most, mm in limit.classes.items()
        )

    signs = {("min", False): "≥", ("min", True): ">", ("max", False): "≤", ("max", True): "<"}
    regime = REGIMES[name]
    single = [(one.words, limit) for one in DIMENSIONS.values() for limit in one.limits if limit.regime == name]
    single += [("distance over the flanges", limit) for limit in regime.over_flanges]
    entries = [f"{words} {signs[limit.bound, limit.inclusive]} {sizes(limit)}" for words, limit in single]
    across = {
        "axle_when_turned": "on an axle when turned",
        "axle": "on an axle",
        "bogie": "in a bogie",
        "vehicle": "on a vehicle",
    }
    entries += [
        f"{'wheelsets' if limit.of_wheelsets else 'diameters'} {across[within]} differ by ≤ {limit.mm:g}"
        + " (three-axle bogies only)" * limit.three_axle_bogies_only
        for within, limit in regime.differences.items()
    ]
    return f"`{name}`", regime.source, "; ".join(entries)


@cache
def parts():
    columns = [
        (f"`{name}`", column.description)
        for name, column in RecordColumns.to_schema().columns.items()
        if name not in MEASUREMENTS
    ]
    columns += [(f"`{name}_before_mm`, `{name}_after_mm`", f"The {d.words}") for name, d in DIMENSIONS.items()]
    sizes = {
        "A file": limits.FILE_BYTES,
        "An xls or JSON file": limits.WHOLE_FILE_BYTES,
        "An xlsx workbook, unpacked": limits.UNPACKED_WORKBOOK_BYTES,
        "Its shared text and styles": limits.WORKBOOK_TEXT_BYTES,
        "A line of text": limits.LINE_BYTES,
    }
    counts = {
        "Cells in a workbook": limits.WORKBOOK_CELLS,
        "Rows": limits.ROWS,
        "Columns": limits.COLUMNS,
        "Characters in a cell": limits.CELL_CHARACTERS,
    }
    bounds = [(what, f"{size // 10**6:,} MB") for what, size in sizes.items()] + [
        (what, f"{n:,}") for what, n in counts.items()
    ]
    return {
        "columns": table(["Column", "Meaning"], columns),
        "reasons": ", ".join(words if code == words else f"{code} {words}" for code, words in REASONS.items()) + ".",
        "regimes": table(["Regime", "Source", "Limits in mm"], [regime_entry(name) for name in REGIMES]),
        "limits": table(["What", "At most"], bounds),
        "checks": table(
            ["Rule", "Severity", "Broken by"],
            [
                (f"`{name}`", one.severity + ", always" * one.fixed + ", or the value" * one.costs_value, one.meaning)
                for name, one in CHECKS.items()
            ],
        ),
        "alerts": table(
            ["Rule", "Severity", "Raised when"],
            [(f"`{name}`", rule.severity, rule.raised_when) for name, rule in RULES.items()],
        ),
        "kpis": table(
            ["KPI", "Unit", "Better", "Is", "Needs"],
            [
                (f"`{name}`", kpi.unit, kpi.better, f"{kpi.label}. {kpi.formula}", kpi.needs)
                for name, kpi in KPIS.items()
            ],
        ),
        "settings": settings_reference(WorkspaceSettings).strip(),
        "tables": "\n\n".join(map(dictionary_entry, TABLES.values())),
    }


def up_to_date(text):
    return re.sub(
        r"<!-- (\w+) -->\n.*?<!-- end -->",
        lambda m: f"<!-- {m[1]} -->\n{parts()[m[1]]}\n<!-- end -->",
        text,
        flags=re.DOTALL,
    )


if __name__ == "__main__":
    for page in DOCS.glob("*.md"):
        page.write_text(up_to_date(page.read_text(encoding="utf-8")), encoding="utf-8")
