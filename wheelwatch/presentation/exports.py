"""Tables as files, safe to open in a spreadsheet."""

import codecs
import io
from pathlib import Path
from typing import Literal, get_args

import polars as pl

from schemas.errors import UsageError
from warehouse.exports import with_dates_as_known, write_csv

Format = Literal["csv", "json", "parquet", "xlsx"]

XLSX_ROWS = 1_048_575
XLSX_CELL = 32_767  # characters
_CUT_SHORT = " [cut short: the CSV export has all of it]"


def format_of(path: Path | None) -> Format:
    return next((form for form in get_args(Format) if path and path.suffix.lower() == f".{form}"), "csv")


def to_bytes(table: pl.DataFrame, form: Format, bom: bool = False) -> bytes:
    """With `bom`, a CSV file starts with the byte-order mark by which Excel knows UTF-8."""
    if bom and form != "csv":
        raise UsageError(f"--bom is for CSV files, and {form} needs none.")
    buffer = io.BytesIO()
    buffer.write(codecs.BOM_UTF8 if bom else b"")
    if form == "parquet":
        table.write_parquet(buffer)
    elif form == "json":
        with_dates_as_known(table).write_json(buffer)
    elif form == "xlsx":
        _write_xlsx(with_dates_as_known(table), buffer)
    else:
        write_csv(table, buffer)
    return buffer.getvalue()


def _fit(text: str) -> str:
    """xlsxwriter drops the rest of a column after a cell that is too long."""
    return text if len(text) <= XLSX_CELL else text[: XLSX_CELL - len(_CUT_SHORT)] + _CUT_SHORT


def _write_xlsx(table: pl.DataFrame, buffer: io.BytesIO) -> None:
    import xlsxwriter

    if table.height > XLSX_ROWS:
        raise UsageError(f"{table.height:,} rows do not fit in a worksheet. Use --format csv or parquet.")
    with xlsxwriter.Workbook(buffer, {"default_date_format": "yyyy-mm-dd", "nan_inf_to_errors": True}) as book:
        sheet = book.add_worksheet()
        # Left to itself the library turns "=…" and "{=…}" into formulas, and URLs into links.
        sheet.add_write_handler(
            str, lambda sheet, row, at, text, *style: sheet.write_string(row, at, _fit(text), *style)
        )
        text, moment = (book.add_format({"num_format": "@"}), book.add_format({"num_format": "yyyy-mm-dd hh:mm"}))
        sheet.write_row(0, 0, table.columns, book.add_format({"bold": True}))
        for at, column in enumerate(table):
            style = text if column.dtype == pl.String else moment if column.dtype == pl.Datetime else None
            cells = column.dt.to_string("%H:%M:%S") if column.dtype == pl.Time else column
            sheet.write_column(1, at, cells.to_list(), style)
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, table.height, max(table.width - 1, 0))
        sheet.autofit(400)
