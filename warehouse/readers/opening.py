"""Opening a file as sheets of text cells. Its kind is told by its first bytes, as endings are often wrong."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from warehouse.readers.formats import limits
from warehouse.readers.formats.delimited import TextFile, delimited_sheet
from warehouse.readers.formats.encoding import detect_encoding
from warehouse.readers.formats.remarks import Remarks
from warehouse.readers.formats.sheet import Sheet
from warehouse.readers.formats.structured import json_sheet, parquet_sheet
from warehouse.readers.formats.workbooks import xls_sheets, xlsx_sheets
from warehouse.readers.layout.columns import meaning_in

_FORMATS = "The formats read are CSV, TSV, xlsx, xls, Parquet, JSON and JSON Lines."


@dataclass(frozen=True)
class OpenFile:
    kind: str
    sheets: list[Sheet]
    found: dict[str, str] = field(default_factory=dict)  # settings that the file itself settled
    first_year: int | None = None  # from which a workbook counts its days


def require_small_enough(path: Path) -> None:
    limits.require_within(path.stat().st_size, limits.FILE_BYTES, "the file", "bytes", "Split it.")


def open_file(path: Path, source: SourceSettings, remarks: Remarks) -> OpenFile:
    require_small_enough(path)
    with path.open("rb") as file:
        start = file.read(4)
    if start == b"PAR1":
        return OpenFile("Parquet", [parquet_sheet(path)])
    if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
        sheets, first_year = (xlsx_sheets if start.startswith(b"PK") else xls_sheets)(path, remarks)
        if missing := set(source.sheets) - {sheet.name for sheet in sheets}:
            raise FileRefused(f'it has no visible sheet "{min(missing)}", which its source in wheelwatch.toml names.')
        chosen = [sheet for sheet in sheets if sheet.name in source.sheets or not source.sheets]
        return OpenFile("Excel workbook", chosen, first_year=first_year)
    if start == b"%PDF" or start.startswith(b"\x1f\x8b"):
        raise FileRefused(f"it is a PDF or a packed file. {_FORMATS}")
    return _open_text(path, source, remarks)


def _open_text(path: Path, source: SourceSettings, remarks: Remarks) -> OpenFile:
    encoding, is_certain = (source.encoding, True) if source.encoding else detect_encoding(path)
    if not is_certain:
        remarks.note(f"its text is taken to be {encoding}. If names look wrong, set its source's encoding.")
    text = TextFile(path, encoding)
    start = text.start().lstrip()
    if re.match(r"\[\s*[\[{\]]|\{", start):
        return OpenFile(f"JSON, {encoding}", [json_sheet(text)], {"encoding": encoding})
    if re.match(r"<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
        raise FileRefused(f"it is HTML or XML. Open it in a spreadsheet and save it as xlsx. {_FORMATS}")
    meaning = meaning_in(source)
    sheet, separator = delimited_sheet(
        text, source.separator, lambda cells: len(set(map(meaning, cells)) - {None}), remarks
    )
    kind = f"text, {encoding}, separated by {json.dumps(separator)}"
    return OpenFile(kind, [sheet], {"encoding": encoding, "separator": separator})
