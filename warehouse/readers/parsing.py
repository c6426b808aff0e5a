"""Reading one file, whatever its kind, and saying how it was read."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy, deepcopy
from dataclasses import replace
from datetime import date
from pathlib import Path

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.checks.file import DOUBTFUL_FILE, EMPTY_ODOMETER, GROWING_WHEELS, UNREAD_COLUMN
from schemas.checks.merged import MERGED_WHEELS
from schemas.errors import FileRefused, Remedy
from schemas.settings import Settings
from schemas.settings.toml import in_words, toml_value
from schemas.tables.labels import ReadLabels
from schemas.tables.mileage import ReadMileage
from schemas.tables.records import ReadRows
from schemas.vocabulary.headers import DISTANCES, IGNORE, SUPERSEDED, date_order_in
from warehouse.readers.formats.remarks import READER, FileWarning, Remarks
from warehouse.readers.formats.sheet import Sheet
from warehouse.readers.layout.advice import Adviser, amended, merged
from warehouse.readers.layout.columns import WHEEL_FIELDS, Layout, NoTable
from warehouse.readers.layout.labels import LabelReader, Register, TooManyValues, undeclared_register
from warehouse.readers.layout.locate import find_layout
from warehouse.readers.layout.mapping import SourceTable
from warehouse.readers.layout.reshape import Reshaper
from warehouse.readers.layout.sense import Sense, Senseless
from warehouse.readers.layout.suggest import OF_MEANING, Suggestion, vehicle_part
from warehouse.readers.opening import open_file
from warehouse.readers.values.calendar import Calendar
from warehouse.readers.values.cells import constant
from warehouse.readers.values.dates import ORDERS
from warehouse.readers.values.mileage import as_mileage
from warehouse.readers.values.numbers import MARKS
from warehouse.readers.values.typed import Typer


class ParsedFile:
    """A file whose layout is known. Its rows are read on demand, a batch at a time.

    Once they have been, `mileage` and `cancelled` hold the rows that are no records of wheels, and `labels` what
    the file says of the labels.
    """

    def __init__(
        self, path: Path, settings: Settings, name: str | None = None, today: date | None = None, read_by: int = READER
    ) -> None:
        """`name` is what the user calls the file; an archived copy has another. `read_by` is as in `Remarks`."""
        self.name = name or path.name
        self.table = SourceTable.of_file(self.name, settings)
        self._remarks, self._today = Remarks(read_by), today or date.today()
        self._tests_sense = MERGED_WHEELS.severity_in(settings) != "off"
        self._declared = settings.labels
        self._adviser = Adviser(self._attempt)
        with self._naming_the_file():
            self._opened = open_file(path, self.table.settings, self._remarks)
            self.kind, self._of_the_file = self._opened.kind, deepcopy(self._remarks)
            try:
                self._lay_out({})
            except FileRefused as refusal:
                raise self._adviser.advised(refusal) from None
            self._warn_of_suspects()

    def batches(self) -> Iterator[DataFrame[ReadRows]]:
        """What is ambiguous in the cells, or makes no sense, is refused only here."""
        with self._naming_the_file():
            first, rest = self._start()
            if first and self._tests_sense and (fault := first.contradiction()):
                first, rest = self._made_sense_of(fault) or (first, rest)
            if first:
                self._warn_of_nonsense(first)
                yield ReadRows.of(first.rows)
            del first  # a batch is large
            yield from rest
            for register in self._registers:
                self._labels.add_register(register, self._typer)
            self.labels, self.register_rows = self._labels.finished(), self._labels.register_rows

    def rows(self) -> DataFrame[ReadRows]:
        return ReadRows.of(pl.concat([ReadRows.of([]), *self.batches()]))

    def _lay_out(self, remedy: Remedy) -> None:
        """Start afresh, with the source's settings so amended."""
        self._remedy, self._source = remedy, amended(self.table.settings, remedy)
        self._remarks.notes, self._remarks.warnings = list(self._of_the_file.notes), list(self._of_the_file.warnings)
        self._suspects: list[tuple[Suggestion, Layout]] = []
        self._open: set[str] = set()  # the headers that the user has been warned of
        self._registers: list[Register] = []
        self._labels, self.labels, self.register_rows = LabelReader(self._declared, self._remarks), ReadLabels.of([]), 0
        self.layouts = self._layouts(self._opened.sheets)
        source, first_year = self._source, self._opened.first_year
        stated = (date_order_in(column.header) for layout in self.layouts for column in layout.of("date"))
        order = next((order for order in (source.date_order, *stated) if order), None)
        self._typer: Typer = Typer(
            source, Calendar(self._remarks, self._today, order, source.dates_swapped, first_year)
        )
        self.mileage, self.cancelled, self.cancelled_mileage = ReadMileage.of([]), ReadRows.of([]), ReadMileage.of([])

    def _start(self) -> tuple[Sense | None, Iterator[DataFrame[ReadRows]]]:
        """The first batch, ready to be tested, and the others."""
        self._labels = LabelReader(self._declared, self._remarks)
        reshapers = [
            Reshaper(layout, self._source, self._remarks, self._labels.places([one.header for one in layout.columns]))
            for layout in self.layouts
        ]
        batches = self._typed(reshapers)
        if (first := next(batches, None)) is None:
            return None, batches
        spare = {one.layout.sheet.name: one.body.spare for one in reshapers if one.body.spare is not None}
        guesses = {"columns": self.suggested} if self.suggested else {}
        return Sense(
            first, spare, self.layouts, self._source, {one.column.header for one, _ in self._suspects}, guesses
        ), batches

    def _attempt(self, remedy: Remedy) -> None:
        """As `Adviser` needs it. Growth fails a guess, though it gets the user's own reading only a warning."""
        trial = copy(self)
        trial._remarks = Remarks(self._remarks.read_by)
        trial._lay_out(remedy)
        if (first := trial._start()[0]) and self._tests_sense:
            if fault := first.contradiction():
                raise fault
            stages_diameters = any(target.startswith("diameter_") for target in remedy.get("columns", {}).values())
            if growth := first.growth() or (stages_diameters and first.regrowth()):
                raise Senseless(f"{growth}.")

    def _made_sense_of(self, fault: Senseless) -> tuple[Sense | None, Iterator[DataFrame[ReadRows]]] | None:
        """The start of a reading that mends `fault`. With none, the file is refused, unless it is in the archive."""
        refusal = self._adviser.advised(fault)
        if refusal.remedies and self._is_plain(remedy := refusal.remedies[0]):
            self._lay_out(remedy)
            self._warn_of_suspects()
            self._remarks.note(f"{fault} It is read with {in_words(remedy)}.")
            return self._start()
        if self._remarks.read_by >= 3:
            raise refusal
        advice = f" {self.table.advice(refusal.setting)} Then run `wheelwatch rebuild`." if refusal.setting else ""
        self._remarks.warn(FileWarning(DOUBTFUL_FILE, f"{refusal}{advice}"))
        return None

    def _is_plain(self, remedy: Remedy) -> bool:
        """Whether it only reads known headers otherwise: none that the settings name, and none by a guess."""
        known = {column.header for layout in self.layouts for column, _ in layout.used if not column.is_mapped}
        return remedy.keys() == {"columns"} and remedy["columns"].keys() <= known

    def _typed(self, reshapers: list[Reshaper]) -> Iterator[DataFrame[ReadRows]]:
        self.mileage, self.cancelled, self.cancelled_mileage = ReadMileage.of([]), ReadRows.of([]), ReadMileage.of([])
        lacks_odometer = None
        for cells in _cells(reshapers):
            rows = self._typer.typed(cells)
            cancelled = cells["cancelled"].fill_null(False) if "cancelled" in cells else constant(False, rows.height)
            if label_cells := [frame for one in reshapers for frame in one.body.labels]:
                self._labels.add(rows.filter(~cancelled), pl.concat(label_cells, how="diagonal"))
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
                self._remarks.warn(
                    FileWarning(EMPTY_ODOMETER, words, layout.sheet.name, max(layout.last_header_row, 1))
                )

    @property
    def notes(self) -> list[str]:
        """What the user should know of how the file was read. Complete once its rows have been."""
        notes = [note for layout in self.layouts for note in layout.notes] + self._remarks.notes
        return [f"{self.name}: {note}" for note in dict.fromkeys(notes)]

    @property
    def warnings(self) -> list[FileWarning]:
        """What may have been misread or missed. Complete once its rows have been."""
        return self._remarks.warnings

    @property
    def suggested(self) -> dict[str, str]:
        """The likeliest meaning of unread headers that seem to matter."""
        return {header: target for one, _ in self._suspects for header, target in one.setting.items()}

    def columns(self) -> list[tuple[str, str, str]]:
        """Each header, what it was read as, and how."""
        described = [column for register in self._registers for column in register.columns()]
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
                label = self._labels.label_in(header)
                described.append(
                    (header, str(meaning or (f"label {label}" if label else "not read")), ", ".join(filter(None, how)))
                )
        return list(dict.fromkeys(described))

    def settled(self) -> dict[str, object]:
        """The settings that read such files as this one was read. A suspect column is left open."""
        order = self._typer.calendar.order
        settled: dict[str, object] = {**self._remedy, **self._opened.found, **({"date_order": order} if order else {})}
        if len(marks := set(self._typer.marks.values())) == 1:
            settled["decimal"] = marks.pop()
        # A later file may show that a mark is part of its vehicles' names.
        suspects = self._open | {SUPERSEDED} | {c.header for one in self.layouts for c in one.unread if vehicle_part(c)}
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
        own, settled = self.table.settings.model_dump(exclude_defaults=True, exclude={"url"}), self.settled()
        return self.table.written_into("", merged(own, settled)).strip()

    @contextmanager
    def _naming_the_file(self) -> Iterator[None]:
        try:
            yield
        except FileRefused as refusal:
            message = f"{self.name}: {refusal} {self.table.advice(refusal.setting) if refusal.setting else ''}"
            kind = TooManyValues if isinstance(refusal, TooManyValues) else FileRefused
            raise kind(" ".join(message.split()), refusal.setting, refusal.remedies) from None

    def _layouts(self, sheets: list[Sheet]) -> list[Layout]:
        layouts, without = [], []
        for sheet in sheets:
            try:
                layout, suspects = find_layout(
                    sheet, self._labels.ignored_in(self._source, sheet), self.name, self._remarks.read_by
                )
                if layout.is_mileage and self._remarks.lenient:
                    raise NoTable("it is mileage, which was not read when the file was loaded.")
                layouts.append(layout)
                self._suspects += [(suspect, layout) for suspect in suspects]
            except FileRefused as refusal:
                if register := self._labels.register_in(sheet, self._source):
                    self._registers.append(register)
                    continue
                if advice := undeclared_register(sheet, self._source):
                    refusal = type(refusal)(advice)
                if isinstance(refusal, NoTable):
                    without += [(sheet, refusal)] if sheet.head else []
                    continue
                raise FileRefused(
                    f"in sheet {sheet.name}, {refusal}" if sheet.name else str(refusal),
                    refusal.setting,
                    refusal.remedies,
                ) from None
        if not (layouts or self._registers):
            raise max(without, key=lambda pair: len(pair[0].head))[1] if without else FileRefused("it is empty.")
        for sheet, why in without:
            self._remarks.note(f"sheet {sheet.name} is not read: {why}")
        return layouts

    def _warn_of_suspects(self) -> None:
        """A guess that would change what the rows are about is tried first."""
        for at, (suspect, layout) in enumerate(self._suspects):
            if suspect.target and suspect.looks_like in (*WHEEL_FIELDS, *OF_MEANING):
                remedy = merged(self._remedy, {"columns": suspect.setting})
                if isinstance(self._adviser.tried(remedy), Senseless):
                    suspect = replace(suspect, target=None)
                    self._suspects[at] = suspect, layout
            self._warn_of_unread(suspect.column.header, f"looks like {suspect.in_words}", suspect.setting, layout)

    def _warn_of_nonsense(self, sense: Sense) -> None:
        if not self._tests_sense:
            return
        for header, why in sense.telling_columns():
            if header not in self._open:
                self._warn_of_unread(header, why, {}, self.layouts[0])
        if growth := sense.growth():
            words = (
                f"{growth}, which wheels cannot do. Check with `wheelwatch check` how its dates and wheels are read."
            )
            self._remarks.warn(FileWarning(GROWING_WHEELS, words, self.layouts[0].sheet.name))

    def _warn_of_unread(self, header: str, why: str, guess: dict[str, str], layout: Layout) -> None:
        choice = '(or "ignore")' if guess else 'to the record column that it is, or to "ignore" if it changes nothing'
        advice = self.table.advice(f"columns = {toml_value(guess or {header: '…'})} {choice}")
        words = f'"{header}" is not read, but {why}. {advice} Then run `wheelwatch rebuild`.'
        self._remarks.warn(FileWarning(UNREAD_COLUMN, words, layout.sheet.name, max(layout.last_header_row, 1)))
        self._open.add(header)


def _cells(reshapers: list[Reshaper]) -> Iterator[pl.DataFrame]:
    frames = (frame for reshaper in reshapers for frame in reshaper.batches())
    if len(reshapers) > 1:  # one sheet's dates can settle another's
        sheets = list(frames)
        kinds = ([one for one in sheets if ("is_mileage" in one.columns) == kind] for kind in (False, True))
        yield from (pl.concat(kind, how="diagonal") for kind in kinds if kind)
    yield from frames
