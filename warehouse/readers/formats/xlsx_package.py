"""The zip file of an xlsx workbook: mended where openpyxl would refuse it, and scanned for what it does not give."""

import io
import re
import zipfile
from dataclasses import dataclass, field
from functools import cached_property
from typing import IO, Any
from xml.etree import ElementTree
from xml.sax.saxutils import quoteattr

from warehouse.readers.formats import limits

Merge = tuple[int, int, int, int]  # first and last row, from 1; first and last column, from 0
LAST_ROW, _LAST_COLUMN = 1_048_576, 2 * 16_384  # twice, as a row may end across two blocks
SPLIT = "Split it, or save it as CSV."

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(\w+)/")
_CELL = re.compile(rb"<(?:\w+:)?c[ />]")
_MERGE = re.compile(rb'mergeCell ref="([A-Z]{1,3})(\d{1,7}):([A-Z]{1,3})(\d{1,7})"')
_FORMULA = re.compile(
    rb"<(?:\w+:)?c ([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)
_PLACE = re.compile(rb'\br="([A-Z]{1,3})(\d{1,7})"')


@dataclass
class Scan:
    merges: list[Merge] = field(default_factory=list)
    uncomputed: dict[int, list[int]] = field(default_factory=dict)  # by row: the columns of formulas with no result


class Package(zipfile.ZipFile):
    """Gives Strict Open XML as the usual kind, and of the styles only what changes a cell's meaning."""

    def open(self, name: Any, *args: Any, **options: Any) -> IO[bytes]:
        part = super().open(name, *args, **options)
        is_styles = name == "xl/styles.xml"
        if not (is_styles or self._is_strict):
            return part
        with part:
            xml = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", part.read())
        return io.BytesIO(_bare_styles(xml) if is_styles else xml)

    @cached_property
    def _is_strict(self) -> bool:
        return bool(_STRICT.search(self._start_of("xl/workbook.xml")))

    def _start_of(self, name: str) -> bytes:
        if name not in self.namelist():
            return b""
        with super().open(name) as part:
            return part.read(1 << 20)

    def scan(self, part: str) -> Scan:
        """openpyxl gives merged cells only after loading every cell into memory, and a formula or its result.

        The scan also counts cells, so that a sheet past the limits is refused before any of it is parsed.
        """
        from openpyxl.utils import column_index_from_string as column

        merges, tail, cells, in_row = set(), b"", 0, 0
        results: dict[bytes, bytes] = {}  # of the formulas, by their cells' attributes
        with super().open(part) as xml:
            while block := xml.read(1 << 22):
                merges |= set(_MERGE.findall(tail + block))
                limits.require_within(len(merges), LAST_ROW, "a sheet", "merged ranges", SPLIT)
                counts = [len(_CELL.findall(row)) for row in block.split(b"row>")]
                limits.require_within(max(in_row + counts[0], *counts), _LAST_COLUMN, "a row", "cells")
                cells, in_row = cells + sum(counts), counts[-1] + in_row * (len(counts) == 1)
                limits.require_within(cells, limits.WORKBOOK_CELLS, "the workbook", "cells", SPLIT)
                if b"f>" in block:
                    results |= dict(_FORMULA.findall(tail + block))
                tail = block[-10_000:]
        found = Scan([(int(t), int(b), column(x.decode()) - 1, column(y.decode()) - 1) for x, t, y, b in merges])
        # Some programs store a nought for every result, and ask Excel to work them out on opening.
        noughts = set(results.values()) == {b"0"} and b'fullCalcOnLoad="1"' in self._start_of("xl/workbook.xml")
        for cell, result in results.items():
            if (noughts or not (result or b't="str"' in cell)) and (place := _PLACE.search(cell)):
                found.uncomputed.setdefault(int(place[2]), []).append(column(place[1].decode()) - 1)
        return found


def _bare_styles(xml: bytes) -> bytes:
    """Number formats and striking. Report generators write fills, borders and colours that openpyxl rejects."""
    styles = ElementTree.fromstring(xml)
    struck = {
        str(at)
        for at, font in enumerate(styles.iterfind("{*}fonts/{*}font"))
        if any(strike.get("val") not in ("0", "false") for strike in font.iterfind("{*}strike"))
    }
    formats = "".join(
        f"<numFmt numFmtId={quoteattr(one.get('numFmtId', '0'))} formatCode={quoteattr(one.get('formatCode', ''))}/>"
        for one in styles.iterfind("{*}numFmts/{*}numFmt")
    )
    cells = "".join(
        f'<xf numFmtId={quoteattr(one.get("numFmtId", "0"))} fontId="{int(one.get("fontId") in struck)}"/>'
        for one in styles.iterfind("{*}cellXfs/{*}xf")
    )
    return (
        f'<styleSheet xmlns="{_MAIN}"><numFmts>{formats}</numFmts><fonts><font/><font><strike/></font></fonts>'
        f"<fills><fill><patternFill/></fill></fills><borders><border/></borders><cellXfs>{cells}</cellXfs></styleSheet>"
    ).encode()
