"""Reading one file, whatever its kind, and saying how it was read."""

import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from fnmatch import fnmatch
from pathlib import Path

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.errors import FileRefused
from schemas.settings import Settings
from schemas.settings.sources import SourceSettings
from schemas.tables.records import ReadRows
from schemas.vocabulary.headers import date_order_in
from warehouse.readers.dates import ORDERS
from warehouse.readers.formats import open_file
from warehouse.readers.layout import Layout, NoTable
from warehouse.readers.locate import find_layout
from warehouse.readers.numbers import MARKS
from warehouse.readers.reshape import Reshaper
from warehouse.readers.sheet import Sheet
from warehouse.readers.typed import Typer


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
        self._source_name, self._source = next(matching, ("", SourceSettings(files=["*"])))
        with self._naming_the_file():
            opened = open_file(path, self._source)
            self.kind, self._found, self._notes = opened.kind, opened.found, opened.notes
            self.layouts = self._layouts(opened.sheets)
        stated = (
            date_order_in(column.header) for layout in self.layouts for column, m in layout.used if m.field == "date"
        )
        self._typer = Typer(self._source, self._source.date_order or next(filter(None, stated), None))
        self._reshapers: list[Reshaper] = []

    def batches(self) -> Iterator[DataFrame[ReadRows]]:
        """What is ambiguous in the cells is refused only here."""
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

    def rows(self) -> DataFrame[ReadRows]:
        return ReadRows.of(pl.concat([ReadRows.of([]), *self.batches()]))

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
            given = [((g.key and f"{g.key} (above the table)") or "(given)", g.meaning) for g in layout.preamble]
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


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False)
