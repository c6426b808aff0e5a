"""Reading one file, whatever its kind, and saying how it was read."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path

import polars as pl

from schemas.columns import ROW_SCHEMA
from schemas.errors import FileRefused
from schemas.readers import limits
from schemas.readers.dates import ORDERS
from schemas.readers.delimited import TextFile, delimited_sheet
from schemas.readers.encoding import detect_encoding
from schemas.readers.headers import date_order_in
from schemas.readers.layout import Layout, NoTable, find_layout, meaning_in
from schemas.readers.numbers import MARKS
from schemas.readers.reshape import Reshaper
from schemas.readers.sheet import Sheet
from schemas.readers.structured import json_sheet, parquet_sheet
from schemas.readers.typed import Typer
from schemas.readers.workbooks import xls_sheets, xlsx_sheets
from schemas.settings import Settings
from schemas.settings.sources import SourceSettings

_FORMATS = "The formats read are CSV, TSV, xlsx, xls, Parquet, JSON and JSON Lines."


class Reading:
    """A file whose layout is known. Its rows are read on demand, a batch at a time."""

    def __init__(self, path: Path, settings: Settings, name: str | None = None) -> None:
        """`name` is what the user calls the file; an archived copy has another."""
        self.name = name or path.name
        matching = (
            item
            for item in settings.sources.items()
            if any(fnmatch(self.name.lower(), p.lower()) for p in item[1].files)
        )
        self._source_name, self._source = next(matching, (None, SourceSettings(files=["*"])))
        self.kind = ""
        self._found: dict[str, str] = {}  # settings that the file itself settled
        self._notes: list[str] = []
        with self._naming_the_file():
            require_small_enough(path)
            self.layouts = self._layouts(self._sheets(path))
        stated = (
            date_order_in(column.header) for layout in self.layouts for column, m in layout.used if m.field == "date"
        )
        self._typer = Typer(self._source, self._source.date_order or next(filter(None, stated), None))
        self._reshapers: list[Reshaper] = []

    def batches(self) -> Iterator[pl.DataFrame]:
        """Frames of ROW_SCHEMA. What is ambiguous in the cells is refused only here."""
        self._reshapers = [Reshaper(layout, self._source) for layout in self.layouts]
        with self._naming_the_file():
            frames = (
                frame.with_columns(source_sheet=pl.lit(reshaper.layout.sheet.name, pl.String))
                for reshaper in self._reshapers
                for frame in reshaper.wheel_rows()
            )
            if len(self.layouts) > 1 and (sheets := list(frames)):  # one sheet's dates can settle another's
                yield self._typer.typed(pl.concat(sheets, how="diagonal"))
            yield from map(self._typer.typed, frames)

    def rows(self) -> pl.DataFrame:
        return pl.concat([pl.DataFrame(schema=ROW_SCHEMA), *self.batches()])

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the file was read. Complete once its rows have been."""
        notes = self._notes + [note for layout in self.layouts for note in layout.notes]
        for reshaper in self._reshapers:
            notes += sorted(reshaper.notes)
            if rows := reshaper.skipped:
                where = f" of sheet {reshaper.layout.sheet.name}" if reshaper.layout.sheet.name else ""
                listed = ", ".join(map(str, rows[:8])) + (f" and {len(rows) - 8:,} more" if len(rows) > 8 else "")
                notes.append(f"passed over as headers, totals or remarks: row {listed}{where}.")
        return [f"{self.name}: {note}" for note in dict.fromkeys(notes)]

    def columns(self) -> list[tuple[str, str, str]]:
        """Each header, what it was read as, and how."""
        described = []
        for layout in self.layouts:
            given = [(g.key and f"{g.key} (above the table)" or "(given)", g.meaning) for g in layout.preamble]
            for header, meaning in given + [
                (column.header, column.meaning) for column in layout.columns if column.header
            ]:
                how = []
                if meaning and (meaning.is_measured or meaning.field == "odometer_km"):
                    mark = next(
                        (
                            mark
                            for name, mark in self._typer.marks.items()
                            if name.startswith(meaning.field) or meaning.field == "value"
                        ),
                        None,
                    )
                    default = (
                        "by the unit column"
                        if layout.has("unit") and meaning.is_measured
                        else "mm"
                        if meaning.is_measured
                        else "km"
                    )
                    how = [meaning.unit or default, MARKS.get(mark or "", "")]
                elif meaning and meaning.field == "date":
                    how = [ORDERS.get(self._typer.date_order or "", "")]
                described.append((header, str(meaning) if meaning else "not read", ", ".join(filter(None, how))))
        return list(dict.fromkeys(described))

    def mapping(self) -> str:
        """A table for wheelwatch.toml that reads such files as this one was read."""
        settled = self._found | ({"date_order": self._typer.date_order} if self._typer.date_order else {})
        if len(marks := set(self._typer.marks.values())) == 1:
            settled["decimal"] = marks.pop()
        columns = {c.header: str(c.meaning or "ignore") for layout in self.layouts for c in layout.columns if c.header}
        units = {
            c.header: m.unit for layout in self.layouts for c, m in layout.used if m.unit not in (None, "mm", "km")
        }
        own = self._source.model_dump(exclude_defaults=True, exclude={"files"})
        tables = {"columns": own.pop("columns", {}) | columns, "units": own.pop("units", {}) | units}
        tables |= {name: own.pop(name) for name in ("constants", "values") if name in own}
        lines = [f"[sources.{self._table_name}]", f"files = {_toml(self._patterns)}"]
        lines += [f"{key} = {_toml(value)}" for key, value in (settled | own).items()]
        for name, table in tables.items():
            if table:
                lines += [
                    f"[sources.{self._table_name}.{name}]",
                    *(f"{_toml(key)} = {_toml(value)}" for key, value in table.items()),
                ]
        return "\n".join(lines)

    @property
    def _table_name(self) -> str:
        name = self._source_name or "_".join(re.findall(r"[a-z]+", Path(self.name).stem.lower())) or "depot"
        return name if re.fullmatch(r"[\w-]+", name, re.ASCII) else _toml(name)

    @property
    def _patterns(self) -> list[str]:
        """Numbers in a name are mostly dates and serials, which the next file will not share."""
        return self._source.files if self._source_name else [re.sub(r"\d[\d_.-]*\d|\d|[\[\]]", "*", self.name)]

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except FileRefused as refusal:
            message = f"{self.name}: {refusal}"
            if refusal.setting:
                new = "" if self._source_name else f" with files = {_toml(self._patterns)}"
                message += f" In wheelwatch.toml, under [sources.{self._table_name}]{new}, set {refusal.setting}."
            raise FileRefused(" ".join(message.split())) from None

    def _sheets(self, path: Path) -> list[Sheet]:
        """By the first bytes, as depots' files often have the wrong ending."""
        with path.open("rb") as file:
            start = file.read(4)
        if start == b"PAR1":
            self.kind = "Parquet"
            return [parquet_sheet(path)]
        if start in (b"PK\x03\x04", b"\xd0\xcf\x11\xe0"):
            self.kind = "Excel workbook"
            sheets, hidden = xlsx_sheets(path) if start.startswith(b"PK") else xls_sheets(path)
            self._notes += [f"the hidden sheet {name} is not read." for name in hidden]
            if missing := set(self._source.sheets) - {sheet.name for sheet in sheets}:
                raise FileRefused(
                    f'it has no visible sheet "{min(missing)}", which its source in wheelwatch.toml names.'
                )
            return [sheet for sheet in sheets if sheet.name in self._source.sheets or not self._source.sheets]
        if start == b"%PDF" or start.startswith(b"\x1f\x8b"):
            raise FileRefused(f"it is a PDF or a packed file. {_FORMATS}")
        return [self._text_sheet(path)]

    def _text_sheet(self, path: Path) -> Sheet:
        encoding, is_certain = (self._source.encoding, True) if self._source.encoding else detect_encoding(path)
        if not is_certain:
            self._notes.append(
                f"its text is taken to be {encoding}. If names look wrong, set the encoding of its source."
            )
        self._found["encoding"] = encoding
        text = TextFile(path, encoding)
        start = text.start().lstrip()
        if re.match(r"\[\s*[\[{\]]|\{", start):
            self.kind = f"JSON, {encoding}"
            return json_sheet(text)
        if re.match(r"<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
            raise FileRefused(f"it is HTML or XML. Open it in a spreadsheet and save it as xlsx. {_FORMATS}")
        meaning = meaning_in(self._source)
        sheet, separator = delimited_sheet(
            text, self._source.separator, lambda cells: len({meaning(cell) for cell in cells} - {None})
        )
        self.kind = f"text, {encoding}, separated by {_toml(separator)}"
        self._found["separator"] = separator
        return sheet

    def _layouts(self, sheets: list[Sheet]) -> list[Layout]:
        layouts, without = [], []
        for sheet in sheets:
            try:
                layouts.append(find_layout(sheet, self._source, self.name))
            except NoTable as refusal:
                without += [(sheet, refusal)] if sheet.head else []
            except FileRefused as refusal:
                raise FileRefused(
                    f"in sheet {sheet.name}, {refusal}" if sheet.name else str(refusal), refusal.setting
                ) from None
        if not layouts:
            raise max(without, key=lambda pair: len(pair[0].head))[1] if without else FileRefused("it is empty.")
        self._notes += [f"sheet {sheet.name} is not read: {refusal}" for sheet, refusal in without]
        return layouts


def require_small_enough(path: Path) -> None:
    limits.require_within(path.stat().st_size, limits.FILE_BYTES, "the file", "bytes", "Split it.")


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
