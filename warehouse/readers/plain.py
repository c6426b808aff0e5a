"""A plain table, for `fit` and `plan`: any columns, under one row of headers."""

from collections.abc import Collection
from pathlib import Path

import polars as pl

from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from warehouse.readers.formats.remarks import Remarks
from warehouse.readers.opening import open_file
from warehouse.readers.values.numbers import NumberColumn


def read_plain_table(path: Path, numeric: Collection[str]) -> pl.DataFrame:
    """Every column as text, but those of `numeric` whose cells are numbers."""
    if not path.is_file():
        raise FileRefused(f"{path}: no such file.")
    try:
        opened = open_file(path, SourceSettings(files=["*"]), Remarks())
        sheet = next((sheet for sheet in opened.sheets if len(sheet.head) > 1), None)
        if sheet is None:
            raise FileRefused("it has no rows.")
        # A title is narrower than the table under it.
        width = max(sum(map(bool, cells)) for _, cells in sheet.head)
        number, headers = next(row for row in sheet.head if sum(map(bool, row[1])) > width / 2)
        cells = pl.concat(list(sheet.batches(len(headers) + 1))).filter(pl.col("source_row") > number)
        cells = cells.with_columns(pl.col(pl.String).str.strip_chars().replace("", None))
        cells = cells.filter(pl.any_horizontal(pl.col(pl.String).is_not_null()))
        if (ragged := cells.drop_nulls(str(len(headers)))).height:
            raise FileRefused(f"row {ragged['source_row'][0]} has more cells than the header.")
        table = cells.select(**{header: str(at) for at, header in enumerate(headers) if header})
        return _with_numbers(table, numeric, comma_separated=opened.found.get("separator") == ",")
    except FileRefused as refusal:
        raise FileRefused(f"{path.name}: {refusal}") from None


def _with_numbers(table: pl.DataFrame, numeric: Collection[str], comma_separated: bool) -> pl.DataFrame:
    columns = {column.name: NumberColumn(column, None, "mm", ()) for column in table}
    marks = set().union(*(column.marks() for column in columns.values()))
    mark = marks.pop() if len(marks) == 1 else "." if comma_separated else None
    for name in set(numeric) & set(columns):
        if columns[name].ambiguous and not mark:
            raise FileRefused(
                f'{name} "{min(columns[name].ambiguous)}" can be read in two ways. '
                "Write it without grouped thousands, or with a fourth decimal."
            )
        values, unreadable = columns[name].read(mark, with_units=False)
        if unreadable.null_count() == table.height:
            table = table.with_columns(values)
    return table
