"""Excel workbooks, as text cells. A merged cell's value stands in each of its cells."""

import io
import re
import warnings
import zipfile
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path
from typing import Any

from schemas.errors import FileRefused
from warehouse.readers import limits
from warehouse.readers.sheet import NumberedRow, Sheet, as_text, require_narrow

Merge = tuple[int, int, int, int]  # first and last row, from 1; first and last column, from 0
_LAST_ROW, _LAST_COLUMN = 1_048_576, 2 * 16_384  # twice, as a row may end across two blocks
_CELL = re.compile(rb"<(?:\w+:)?c[ />]")
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_SPLIT = "Split it, or save it as CSV."


def xlsx_sheets(path: Path) -> tuple[list[Sheet], list[str]]:
    """The visible sheets, and the names of the hidden ones."""
    import openpyxl

    with _refusing_damage(), path.open("rb") as file, zipfile.ZipFile(path) as package:
        sizes = {entry.filename: entry.file_size for entry in package.infolist()}
        if "[Content_Types].xml" not in sizes:
            raise FileRefused("it is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        limits.require_within(
            sum(sizes.values()), limits.UNPACKED_WORKBOOK_BYTES, "the unpacked workbook", "bytes", _SPLIT
        )
        held = sum(size for name, size in sizes.items() if "worksheets/" not in name and name.endswith(".xml"))
        limits.require_within(held, limits.WORKBOOK_TEXT_BYTES, "the workbook's text", "bytes", _SPLIT)
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        budget = _Budget()
        sheets = [
            _sheet(sheet.title, _xlsx_rows(sheet), _xlsx_merges(package, sheet._worksheet_path), budget)
            for sheet in book.worksheets
            if sheet.sheet_state == "visible"
        ]
        return sheets, [sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"]


def xls_sheets(path: Path) -> tuple[list[Sheet], list[str]]:
    import xlrd

    limits.require_within(path.stat().st_size, limits.WHOLE_FILE_BYTES, "an xls file", "bytes", _SPLIT)
    with _refusing_damage():
        book = xlrd.open_workbook(
            file_contents=path.read_bytes(), formatting_info=True, ragged_rows=True, logfile=io.StringIO()
        )

        def text(cell: Any) -> str | None:
            if cell.ctype == xlrd.XL_CELL_ERROR:
                return xlrd.error_text_from_code[cell.value]
            value = (
                xlrd.xldate_as_datetime(cell.value, book.datemode) if cell.ctype == xlrd.XL_CELL_DATE else cell.value
            )
            style = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            return _shown(value, style.format_str if style else "")

        budget = _Budget()
        sheets = [
            _sheet(
                sheet.name,
                ((at + 1, [text(cell) for cell in sheet.row(at)]) for at in range(sheet.nrows)),
                [(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells],
                budget,
            )
            for sheet in book.sheets()
            if not sheet.visibility
        ]
        return sheets, [sheet.name for sheet in book.sheets() if sheet.visibility]


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about styles and extensions, which we do not use
            yield
    except FileRefused:
        raise
    except Exception as error:  # the libraries meet damage with any error at all
        raise FileRefused(
            f"the workbook is damaged, protected by a password, or not fully copied ({type(error).__name__}). "
            "Save it again."
        ) from None


def _xlsx_rows(sheet: Any) -> Iterator[NumberedRow]:
    sheet.reset_dimensions()  # some programs state them wrongly
    for number, cells in enumerate(sheet.rows, 1):
        limits.require_within(number, _LAST_ROW, f"sheet {sheet.title}", "rows")
        yield number, [None if cell.value is None else _shown(cell.value, cell.number_format) for cell in cells]


def _shown(value: object, number_format: str) -> str | None:
    """A cell as text, keeping what its format adds: leading zeros, or that a date is only a month."""
    if isinstance(value, date) and value.day == 1:
        parts = re.sub(r'\[.*?\]|".*?"', "", number_format.lower())
        if "y" in parts and "d" not in parts:
            return f"{value:%Y-%m}"
    text = as_text(value)
    return text.zfill(len(number_format)) if text and text.isdecimal() and set(number_format) == {"0"} else text


def _xlsx_merges(package: zipfile.ZipFile, part: str) -> list[Merge]:
    """Found by scanning, as openpyxl gives them only after loading every cell into memory.

    The scan also counts cells, so that a sheet past the limits is refused before any of it is parsed.
    """
    from openpyxl.utils import column_index_from_string as column

    found, tail, cells, in_row = set(), b"", 0, 0
    with package.open(part) as xml:
        while block := xml.read(1 << 22):
            found |= set(_MERGE.findall(tail + block))
            limits.require_within(len(found), _LAST_ROW, "a sheet", "merged ranges", _SPLIT)
            counts = [len(_CELL.findall(row)) for row in block.split(b"row>")]
            limits.require_within(max(in_row + counts[0], *counts), _LAST_COLUMN, "a row", "cells")
            cells, in_row = cells + sum(counts), counts[-1] + in_row * (len(counts) == 1)
            limits.require_within(cells, limits.WORKBOOK_CELLS, "the workbook", "cells", _SPLIT)
            tail = block[-60:]
    return [
        (int(top), int(bottom), column(left.decode()) - 1, column(right.decode()) - 1)
        for left, top, right, bottom in found
    ]


class _Budget:
    """Counts cells, and long text by its length: one shared string can stand in a million cells."""

    def __init__(self) -> None:
        self._cells = 0

    def spend(self, cells: list[str | None]) -> None:
        self._cells += len(cells) + sum(map(len, filter(None, cells))) // 100
        limits.require_within(self._cells, limits.WORKBOOK_CELLS, "the workbook", "cells", _SPLIT)


def _sheet(name: str, rows: Iterable[NumberedRow], merges: list[Merge], budget: _Budget) -> Sheet:
    starting = defaultdict(list)
    for top, bottom, left, right in merges:
        starting[top].append((bottom, left, min(right, limits.COLUMNS - 1)))
    kept: list[NumberedRow] = []
    carried: dict[int, tuple[int, str | None]] = {}  # by column: the last row of the merge, and its value
    for number, read in rows:
        budget.spend(cells := list(read))
        require_narrow(cells, number)
        if not any(cells):
            continue
        # A title or a total merged across the sheet stays one cell: only merges down the rows are filled.
        for bottom, left, _ in starting.get(number, []):
            if bottom > number and left < len(cells):
                carried[left] = (bottom, cells[left])
        carried = {at: merge for at, merge in carried.items() if merge[0] >= number}
        cells += [None] * (max(carried, default=-1) + 1 - len(cells))
        for at, (_, value) in carried.items():
            cells[at] = value
        # Beside other cells, a value merged across columns is the value of each: one diameter for both wheels.
        for _, left, right in starting.get(number, []) if sum(map(bool, cells)) > 2 else []:
            if left < len(cells):
                cells[left : right + 1] = [cells[left]] * (right + 1 - left)
        kept.append((number, cells))
    return Sheet.of_rows(name, lambda: kept)
