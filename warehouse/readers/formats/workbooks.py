"""Excel workbooks, as text cells. A merged cell's value stands in each of its cells."""

import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from functools import lru_cache
from pathlib import Path
from typing import Any

from schemas.errors import FileRefused
from schemas.vocabulary.units import unit_named
from warehouse.readers.formats import limits
from warehouse.readers.formats.remarks import Remarks
from warehouse.readers.formats.sheet import UNCOMPUTED, Sheet, as_text, require_narrow
from warehouse.readers.formats.xlsx_package import LAST_ROW, SPLIT, Merge, Package, Scan

StyledRow = tuple[int, list[str | None], list[int]]  # its number, its cells, and which of them are struck through


def xlsx_sheets(path: Path, remarks: Remarks) -> tuple[list[Sheet], int]:
    """The visible sheets, and the year from which the workbook counts its days."""
    from openpyxl.reader.excel import ExcelReader

    with _refusing_damage(), path.open("rb") as file, Package(path) as package:
        sizes = {entry.filename: entry.file_size for entry in package.infolist()}
        if "[Content_Types].xml" not in sizes:
            raise FileRefused("it is a zip archive, not an xlsx workbook. Unpack it, or save it as xlsx or CSV.")
        limits.require_within(
            sum(sizes.values()), limits.UNPACKED_WORKBOOK_BYTES, "the unpacked workbook", "bytes", SPLIT
        )
        held = sum(size for name, size in sizes.items() if "worksheets/" not in name and name.endswith(".xml"))
        limits.require_within(held, limits.WORKBOOK_TEXT_BYTES, "the workbook's text", "bytes", SPLIT)
        reader = ExcelReader(file, read_only=True, data_only=True, keep_links=False)
        reader.archive = package
        reader.read()
        budget, sheets = _Budget(), []
        for sheet in reader.wb.worksheets:
            if _is_shown(sheet.title, sheet.sheet_state == "visible", remarks):
                scan = package.scan(sheet._worksheet_path)
                sheets.append(_sheet(sheet.title, _xlsx_rows(sheet, scan, remarks), scan.merges, budget, remarks))
        return sheets, 1904 if reader.wb.epoch.year == 1904 else 1900


def xls_sheets(path: Path, remarks: Remarks) -> tuple[list[Sheet], int]:
    import xlrd

    limits.require_within(path.stat().st_size, limits.WHOLE_FILE_BYTES, "an xls file", "bytes", SPLIT)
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

        def rows(sheet: Any) -> Iterator[StyledRow]:
            for at, cells in enumerate(map(sheet.row, range(sheet.nrows)), 1):
                fonts = [book.font_list[book.xf_list[cell.xf_index].font_index] for cell in cells]
                yield at, list(map(text, cells)), [place for place, font in enumerate(fonts) if font.struck_out]

        budget, sheets = _Budget(), []
        for sheet in book.sheets():
            if _is_shown(sheet.name, not sheet.visibility, remarks):
                merges = [(top + 1, bottom, left, right - 1) for top, bottom, left, right in sheet.merged_cells]
                sheets.append(_sheet(sheet.name, rows(sheet), merges, budget, remarks))
        return sheets, 1904 if book.datemode else 1900


def _is_shown(name: str, is_visible: bool, remarks: Remarks) -> bool:
    if not is_visible:
        remarks.note(f"the hidden sheet {name} is not read.")
    return is_visible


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


def _xlsx_rows(sheet: Any, scan: Scan, remarks: Remarks) -> Iterator[StyledRow]:
    sheet.reset_dimensions()  # some programs state them wrongly
    struck = {at for at, style in enumerate(sheet.parent._cell_styles) if style.fontId}
    if scan.uncomputed and remarks.lenient:
        remarks.refuse(FileRefused(f"sheet {sheet.title} has formulas that were saved without their results."))
    for number, cells in enumerate(sheet.rows, 1):
        limits.require_within(number, LAST_ROW, f"sheet {sheet.title}", "rows")
        texts = [None if cell.value is None else _shown(cell.value, cell.number_format) for cell in cells]
        for at in scan.uncomputed.get(number, []) if not remarks.lenient else []:
            texts[at : at + 1] = [UNCOMPUTED]
        yield (
            number,
            texts,
            [at for at, cell in enumerate(cells) if struck and cell.value is not None and cell._style_id in struck],
        )


def _shown(value: object, number_format: str) -> str | None:
    """A cell as text, keeping what its format adds: leading zeros, a unit, or that a date is only a month."""
    if isinstance(value, date) and value.day == 1:
        parts = re.sub(r'\[.*?\]|".*?"', "", number_format.lower())
        if "y" in parts and "d" not in parts:
            return f"{value:%Y-%m}"
    text = as_text(value)
    if text and text[-1].isdecimal() and (unit := _unit_shown(number_format)):
        return f"{text} {unit}"
    return text.zfill(len(number_format)) if text and text.isdecimal() and set(number_format) == {"0"} else text


@lru_cache(maxsize=1024)
def _unit_shown(number_format: str) -> str | None:
    """The "mi" of #,##0 "mi". A comma after the digits shows thousands, which the cell does not hold."""
    first = number_format.partition(";")[0]
    literal = "".join(map("".join, re.findall(r'\\(.)|"([^"]*)"|\[\$([^-\]]+)', first)))
    unit = unit_named(literal)
    return unit.split()[-1] if unit and re.search(r"[0#],(?![0#])", first) else unit and literal.strip()


class _Budget:
    """Counts cells, and long text by its length: one shared string can stand in a million cells."""

    def __init__(self) -> None:
        self._cells = 0

    def spend(self, cells: list[str | None]) -> None:
        self._cells += len(cells) + sum(map(len, filter(None, cells))) // 100
        limits.require_within(self._cells, limits.WORKBOOK_CELLS, "the workbook", "cells", SPLIT)


def _sheet(name: str, rows: Iterable[StyledRow], merges: list[Merge], budget: _Budget, remarks: Remarks) -> Sheet:
    starting = defaultdict(list)
    for top, bottom, left, right in merges:
        starting[top].append((bottom, left, min(right, limits.COLUMNS - 1)))
    kept, struck_rows = [], set()
    carried: dict[int, tuple[int, str | None]] = {}  # by column: the last row of the merge, and its value
    for number, cells, struck in rows:
        budget.spend(cells)
        require_narrow(cells, number)
        if not any(cells):
            continue
        struck = [at for at in struck if cells[at]]
        if struck and remarks.lenient:
            remarks.refuse(FileRefused(f"sheet {name} has cells that are struck through, and they count."))
        elif len(struck) > sum(map(bool, cells)) / 2:
            struck_rows.add(number)
        else:  # what stands in place of such a cell is not known, so it must not pass for a value
            for at in struck:
                cells[at] = f"{cells[at]} (struck through)"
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
    return replace(Sheet.of_rows(name, lambda: kept), struck=frozenset(struck_rows))
