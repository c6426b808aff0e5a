"""Reading one file, whatever its kind, and saying how it was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.checks.file import EMPTY_ODOMETER, UNREAD_COLUMN
from schemas.errors import FileRefused
from schemas.settings import Settings
from schemas.settings.toml import toml_value
from schemas.tables.mileage import ReadMileage
from schemas.tables.records import ReadRows
from schemas.vocabulary.headers import DISTANCES, IGNORE, SUPERSEDED, date_order_in
from warehouse.readers.calendar import Calendar
from warehouse.readers.cells import constant
from warehouse.readers.dates import ORDERS
from warehouse.readers.formats import open_file
from warehouse.readers.layout import Layout, NoTable
from warehouse.readers.locate import find_layout
from warehouse.readers.mapping import SourceTable
from warehouse.readers.mileage import as_mileage
from warehouse.readers.numbers import MARKS
from warehouse.readers.remarks import READER, Doubt, Remarks
from warehouse.readers.reshape import Reshaper
from warehouse.readers.sheet import Sheet
from warehouse.readers.suggest import IDENTIFIERS, Suggestion
from warehouse.readers.typed import Typer


class Reading:
    """A file whose layout is known. Its rows are read on demand, a batch at a time.

    Once they have been, `mileage` and `cancelled` hold the rows that are no records of wheels.
    """

    def __init__(
        self, path: Path, settings: Settings, name: str | None = None, today: date | None = None, read_by: int = READER
    ) -> None:
        """`name` is what the user calls the file; an archived copy has another. `read_by` is as in `Remarks`."""
        self.name = name or path.name
        self.table = SourceTable.of_file(self.name, settings)
        self._source, self._remarks = self.table.settings, Remarks(read_by)
        self._suspects: list[Suggestion] = []
        with self._naming_the_file():
            opened = open_file(path, self._source, self._remarks)
            self.kind, self._found = opened.kind, opened.found
            self.layouts = self._layouts(opened.sheets)
        stated = (date_order_in(column.header) for layout in self.layouts for column in layout.of("date"))
        order = next((order for order in (self._source.date_order, *stated) if order), None)
        calendar = Calendar(self._remarks, today or date.today(), order, self._source.dates_swapped, opened.first_year)
        self._typer = Typer(self._source, calendar)
        self.mileage, self.cancelled, self.cancelled_mileage = ReadMileage.of([]), ReadRows.of([]), ReadMileage.of([])

    def batches(self) -> Iterator[DataFrame[ReadRows]]:
        """What is ambiguous in the cells is refused only here."""
        self.mileage, self.cancelled, self.cancelled_mileage = ReadMileage.of([]), ReadRows.of([]), ReadMileage.of([])
        lacks_odometer = None
        with self._naming_the_file():
            for cells in self._cells():
                rows = self._typer.typed(cells)
                cancelled = (
                    cells["cancelled"].fill_null(False) if "cancelled" in cells else constant(False, rows.height)
                )
                if "is_mileage" in cells.columns:
                    self._keep_mileage(rows, cancelled)
                    continue
                if cancelled.any():
                    self.cancelled = ReadRows.of(pl.concat([self.cancelled, ReadRows.of(rows.filter(cancelled))]))
                    rows = rows.filter(~cancelled)
                is_ours = rows["simulated"].any() or "replaces" in cells.columns or "odometer_derived" in cells.columns
                lacks_odometer = lacks_odometer is not False and not is_ours and rows["odometer_km"].is_null().all()
                yield ReadRows.of(rows)
        if lacks_odometer:
            self._warn_of_empty_odometer()

    def rows(self) -> DataFrame[ReadRows]:
        return ReadRows.of(pl.concat([ReadRows.of([]), *self.batches()]))

    def _cells(self) -> Iterator[pl.DataFrame]:
        frames = (frame for layout in self.layouts for frame in Reshaper(layout, self._source, self._remarks).batches())
        if len(self.layouts) > 1:  # one sheet's dates can settle another's
            sheets = list(frames)
            kinds = ([one for one in sheets if ("is_mileage" in one.columns) == kind] for kind in (False, True))
            yield from (pl.concat(kind, how="diagonal") for kind in kinds if kind)
        yield from frames

    def _keep_mileage(self, rows: pl.DataFrame, cancelled: pl.Series) -> None:
        is_stated = bool(set(self._source.columns.values()) & set(DISTANCES))
        self.mileage = as_mileage(rows.filter(~cancelled), self._remarks, is_stated)
        self.cancelled_mileage = ReadMileage.of(rows.filter(cancelled))
        self._remarks.note(f"{self.mileage.height:,} rows are mileage, for the records that have no odometer.")

    def _warn_of_empty_odometer(self) -> None:
        for layout in self.layouts:
            for column in layout.of("odometer_km") if not layout.is_mileage else []:
                advice = self.table.advice(f"columns = {toml_value({column.header: IGNORE})}")
                words = (
                    f'the odometer column "{column.header}" is empty, so distances and wear rates need a file of '
                    f"mileage. If that is as it should be: {advice}"
                )
                self._remarks.warn(Doubt(EMPTY_ODOMETER, words, layout.sheet.name, max(layout.last_header_row, 1)))

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the file was read. Complete once its rows have been."""
        notes = [note for layout in self.layouts for note in layout.notes] + self._remarks.notes
        return [f"{self.name}: {note}" for note in dict.fromkeys(notes)]

    @property
    def doubts(self) -> list[Doubt]:
        """What may have been misread or missed. Complete once its rows have been."""
        return self._remarks.doubts

    @property
    def suggested(self) -> dict[str, str]:
        """The likeliest meaning of unread headers that seem to matter."""
        return {header: target for one in self._suspects for header, target in one.setting.items()}

    def columns(self) -> list[tuple[str, str, str]]:
        """Each header, what it was read as, and how."""
        described = []
        for layout in self.layouts:
            given = [((g.key and f"{g.key} (above the table)") or "(given)", g.meaning) for g in layout.preamble]
            for header, meaning in given + [
                (column.header, column.meaning) for column in layout.columns if column.header
            ]:
                how = []
                if meaning and (meaning.is_measured or meaning.field in DISTANCES):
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
                    how = [ORDERS.get(self._typer.calendar.order or "", "")]
                described.append((header, str(meaning) if meaning else "not read", ", ".join(filter(None, how))))
        return list(dict.fromkeys(described))

    def settled(self) -> dict[str, object]:
        """The settings that read such files as this one was read. A suspect column is left open."""
        order = self._typer.calendar.order
        settled: dict[str, object] = {**self._found, **({"date_order": order} if order else {})}
        if len(marks := set(self._typer.marks.values())) == 1:
            settled["decimal"] = marks.pop()
        suspects = {one.column.header for one in self._suspects} | {SUPERSEDED}
        columns = {
            column.header: str(column.meaning or IGNORE)
            for layout in self.layouts
            for column in layout.columns
            if column.header
            and column.header not in suspects
            and not (layout.is_mileage and column.meaning and column.meaning.field in DISTANCES)
        }
        units = {
            c.header: m.unit for layout in self.layouts for c, m in layout.used if m.unit not in (None, "mm", "km")
        }
        return settled | {name: table for name, table in (("columns", columns), ("units", units)) if table}

    def mapping(self) -> str:
        """Those settings and the source's own, as a table for wheelwatch.toml."""
        own, settled = self._source.model_dump(exclude_defaults=True, exclude={"url"}), self.settled()
        merged = {key: own.get(key, {}) | value if isinstance(value, dict) else value for key, value in settled.items()}
        return self.table.written_into("", own | merged).strip()

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except FileRefused as refusal:
            message = f"{self.name}: {refusal} {self.table.advice(refusal.setting) if refusal.setting else ''}"
            raise FileRefused(" ".join(message.split()), refusal.setting, refusal.columns) from None

    def _layouts(self, sheets: list[Sheet]) -> list[Layout]:
        layouts, without = [], []
        for sheet in sheets:
            try:
                layout, suspects = find_layout(sheet, self._source, self.name, self._remarks.lenient)
                if layout.is_mileage and self._remarks.lenient:
                    raise NoTable("it is mileage, which was not read when the file was loaded.")
                layouts.append(layout)
                for suspect in suspects:
                    self._warn_of_unread(suspect, layout)
            except NoTable as refusal:
                without += [(sheet, refusal)] if sheet.head else []
            except FileRefused as refusal:
                raise FileRefused(
                    f"in sheet {sheet.name}, {refusal}" if sheet.name else str(refusal),
                    refusal.setting,
                    refusal.columns,
                ) from None
        if not layouts:
            raise max(without, key=lambda pair: len(pair[0].head))[1] if without else FileRefused("it is empty.")
        for sheet, why in without:
            self._remarks.note(f"sheet {sheet.name} is not read: {why}")
        return layouts

    def _warn_of_unread(self, suspect: Suggestion, layout: Layout) -> None:
        header, kind = suspect.column.header, suspect.looks_like
        what = {"odometer_km": "an odometer", "dimension": "a wheel's dimension"}.get(kind) or (
            f"the {kind.replace('_', ' ')}{' number' * (kind in IDENTIFIERS)}"
        )
        setting = toml_value(suspect.setting or {header: IGNORE})
        other = '"ignore"' if suspect.setting else "the record column that it is"
        advice = self.table.advice(f"columns = {setting} (or {other})")
        words = f'"{header}" is not read, but looks like {what}. {advice} Then run `wheelwatch rebuild`.'
        self._remarks.warn(Doubt(UNREAD_COLUMN, words, layout.sheet.name, max(layout.last_header_row, 1)))
        self._suspects.append(suspect)
