"""Readers of depot files: file → text cells → typed rows."""

import csv
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from schemas.columns import COLUMNS, EVENTS, ROW_SCHEMA, SIDES
from schemas.errors import FileRefused
from schemas.settings import Settings


@dataclass(frozen=True)
class Reading:
    """How a file was read, and its rows."""

    batches: Callable[[], Iterator[pl.DataFrame]]  # frames of ROW_SCHEMA; may raise FileRefused midway
    notes: list[str] = field(default_factory=list)  # what `load` tells the user, such as unknown columns

    def rows(self) -> pl.DataFrame:
        return pl.concat([pl.DataFrame(schema=ROW_SCHEMA), *self.batches()])


def read_file(path: Path, settings: Settings, name: str | None = None) -> Reading:
    """Read `path`, which the user knows as `name` (an archived copy has another)."""
    name = name or path.name
    try:
        with path.open(encoding="utf-8-sig", newline="") as text:
            header, *lines = list(csv.reader(text)) or [[]]
    except (UnicodeDecodeError, csv.Error) as error:
        raise FileRefused(f"{name}: not a UTF-8 CSV file ({error}).") from None
    for needed in ("date", "axle", "side", "diameter_before_mm", "diameter_after_mm"):
        if needed not in header:
            raise FileRefused(f"{name}: there is no {needed} column.")
    if not {"vehicle", "bogie"} & set(header):
        raise FileRefused(f"{name}: there is no vehicle or bogie column.")
    cells = pl.DataFrame(
        [
            {"source_row": at, **dict(zip(header, line, strict=False))}
            for at, line in enumerate(lines, 2)
            if any(line)
        ],
        {
            "source_row": pl.Int32,
            **dict.fromkeys([*(c.name for c in COLUMNS), "simulated", "replaces"], pl.String),
        },
    ).with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
    rows = _typed(cells)
    return Reading(lambda: iter([rows]))


def _typed(cells: pl.DataFrame) -> pl.DataFrame:
    month_only = (pl.col("date").str.len_chars() == 7).fill_null(False)
    day = pl.when(month_only).then(pl.col("date") + "-01").otherwise("date")
    event = pl.col("event").fill_null(EVENTS[0])
    parsed = {column.name: pl.col(column.name).cast(column.dtype, strict=False) for column in COLUMNS}
    parsed |= {
        column.name: pl.when(parsed[column.name].is_finite()).then(parsed[column.name])
        for column in COLUMNS
        if column.kind == "number"
    }
    parsed["date"] = day.str.to_date("%Y-%m-%d", strict=False)
    parsed["side"] = pl.when(pl.col("side").is_in(SIDES)).then("side")
    parsed["event"] = pl.when(event.is_in(EVENTS)).then(event)
    failed = cells.select(**{name: pl.when(value.is_null()).then(name) for name, value in parsed.items()})
    unreadable = [{name: text for name, text in row.items() if text} for row in failed.iter_rows(named=True)]
    return cells.with_columns(
        **parsed,
        source_sheet=pl.lit(None, pl.String),
        month_only=month_only,
        simulated=pl.col("simulated").is_in(["yes", "true"]).fill_null(False),
        unreadable=pl.Series(
            [json.dumps(row, ensure_ascii=False) if row else None for row in unreadable], dtype=pl.String
        ),
    ).select(ROW_SCHEMA.names())
