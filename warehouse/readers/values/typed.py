"""From rows of text to typed rows. A cell that cannot be read is kept as text in `unreadable`, never guessed at."""

import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache

import polars as pl

from schemas.dimensions import LARGEST_WHEEL_MM, MEASUREMENTS, SMALLEST_WHEEL_MM, STAGES, measurement
from schemas.record import LONGEST_RUN_KM
from schemas.settings.sources import SourceSettings
from schemas.tables.mileage import ReadMileage
from schemas.tables.records import ReadRows
from schemas.vocabulary.headers import DISTANCES, VEHICLE_PARTS
from schemas.vocabulary.units import UNITS, is_distance
from schemas.vocabulary.words import is_blank
from warehouse.readers.values import identifiers
from warehouse.readers.values.calendar import Calendar, Days
from warehouse.readers.values.cells import RAGGED, constant, distinct, mapped, passing, unit_of, where
from warehouse.readers.values.evidence import (
    counted_from_one,
    faults_in,
    repeats_are_noise,
    vehicle_names,
    whole_names,
    with_lost_zeros,
)
from warehouse.readers.values.gauge_conventions import as_gauges_mean_them
from warehouse.readers.values.numbers import NumberColumn
from warehouse.readers.values.own_words import own_word

_IDENTIFIERS = ("train", "vehicle", *VEHICLE_PARTS, "bogie", "wheelset", "lathe", "operator", "work_order", "replaces")
_PLAUSIBLE: dict[str, tuple[float, float]] = {
    **{name: dimension.plausible_mm for name, (dimension, _) in MEASUREMENTS.items()},
    **{measurement("radius", stage): (SMALLEST_WHEEL_MM / 2, LARGEST_WHEEL_MM / 2) for stage in STAGES},
    # Last, as a wheel's size can settle their mark too.
    "odometer_km": (1000, LONGEST_RUN_KM),
    "distance_km": (1000, LONGEST_RUN_KM),
}
_DATES = ("date", "date_before", "period_start")
_ROUNDED_BY_EXCEL = re.compile(r"\d[.,]\d+E\+\d\d")


@dataclass
class Typer:
    """Types a file's batches. A format that one batch settles, such as a decimal mark, holds for the later ones."""

    source: SourceSettings
    calendar: Calendar
    marks: dict[str, str] = field(default_factory=dict)  # the decimal mark of each column that has shown one
    _padded: dict[str, dict[str, str]] = field(default_factory=dict)  # by column: identifiers with leading zeros

    def typed(self, cells: pl.DataFrame) -> pl.DataFrame:
        """The columns of `ReadRows`, and those of mileage if the cells have them."""
        batch = _Batch(cells)
        self._numbers(batch)
        batch.values |= as_gauges_mean_them(batch.values, self.calendar.remarks)
        self._labels(batch)
        self._wheel(batch)
        self._dates(batch)
        self._names(batch)
        if self.source.renumber_axles and {"axle", "vehicle", "date"} <= batch.values.keys():
            axles = batch.values["axle"]
            batch.put("axle", counted_from_one(axles, batch.values["vehicle"], batch.values["date"]), axles)
        for name in (RAGGED, "stage"):
            if name in cells.columns:
                batch.unreadable[name] = mapped(cells[name], lambda text: text.strip() or None)
        rows = batch.finished()
        if "by_clock" in cells.columns and not repeats_are_noise(rows):
            rows = rows.with_columns(by_clock=cells["by_clock"].fill_null(False))
        return rows

    def _dates(self, batch: "_Batch") -> None:
        columns = {name: batch.cells[name] for name in _DATES if name in batch.cells.columns}
        if "time" in batch.cells.columns:
            batch.values["time"] = batch.cells["time"]
        texts = {text: identifiers.plain(text) or "" for cells in columns.values() for text in distinct(cells)}
        first = next(iter(columns))

        def faults(days: Days) -> int:
            """The rows of one day have no order to get wrong."""
            return (
                faults_in(batch.rows().with_columns(day=mapped(columns[first], texts.get)), days)
                if len(texts) > 1
                else 0
            )

        days = self.calendar.read(set(texts.values()), faults)
        read = {
            name: mapped(cells, lambda text: (days[texts[text]] or [None])[0], pl.Date)
            for name, cells in columns.items()
        }
        if "period_start" in read:
            batch.put("period_start", read["period_start"], columns["period_start"])
        if first != "period_start":
            batch.put("date", read[first], columns[first])
        month_only = passing(columns[first], lambda text: (days[texts[text]] or (None, False))[1])
        batch.values["month_only"] = month_only | batch.flag("month_only")  # of our Parquet export
        if {"date", "date_before"} <= read.keys():
            batch.unreadable["date_before"] = (
                read["date_before"].cast(pl.String).set(~(read["date_before"] > read["date"]).fill_null(False), None)
            )

    def _names(self, batch: "_Batch") -> None:
        values, remarks = batch.values, self.calendar.remarks
        for name in ("train", "vehicle", "bogie", "wheelset"):
            if name in values and "date" in values and not remarks.lenient:
                whole = with_lost_zeros(values[name], values["date"], self._padded.setdefault(name, {}))
                if whole is not values[name] and (mended := whole.filter(whole != values[name])).len():
                    remarks.note(f'a {name} that has lost its leading zeros is read with them, as "{mended[0]}".')
                values[name] = whole
        if "vehicle" in values and values.keys() & VEHICLE_PARTS:
            parts = {name: values.pop(name, None) for name in VEHICLE_PARTS}
            values["vehicle"] = whole_names(parts["vehicle_mark"], values["vehicle"], parts["vehicle_section"])
        if {"train", "vehicle"} <= values.keys():
            values["vehicle"] = vehicle_names(values["train"], values["vehicle"], values.get("date"))

    def _numbers(self, batch: "_Batch") -> None:
        cells = batch.cells
        columns = {
            name: NumberColumn(
                cells[name], cells.get_column(unit_of(name), default=None), name[-2:], self.source.not_measured
            )
            for name in _PLAUSIBLE
            if name in cells.columns
        }
        shown = {name: column.marks() for name, column in columns.items() if name not in self.marks}
        for name, marks in shown.items():
            if columns[name].ambiguous:
                others = set(self.marks.values()).union(*(found for other, found in shown.items() if other != name))
                self.marks[name] = self.source.decimal or columns[name].settle(others, _PLAUSIBLE[name])
            elif len(marks) == 1:
                self.marks[name] = next(iter(marks))
        for name, column in columns.items():
            batch.values[name], batch.unreadable[name] = column.read(self.source.decimal or self.marks.get(name))
            if unit_of(name) in cells.columns:
                fitting = [unit for unit in UNITS if unit == "m" or is_distance(unit) == (name in DISTANCES)]
                unknown = (~cells[unit_of(name)].is_in(fitting) & cells[name].is_not_null()).fill_null(False)
                batch.values[name] = batch.values[name].set(unknown, None)
                batch.unreadable[name] = (cells[name] + " " + cells[unit_of(name)]).zip_with(
                    unknown, batch.unreadable[name]
                )
        for stage in STAGES:
            radius, diameter = measurement("radius", stage), measurement("diameter", stage)
            if radius in columns:
                batch.merge(diameter, batch.values.pop(radius) * 2, cells[radius])
                batch.unreadable.setdefault(diameter, batch.unreadable.pop(radius))
        if "odometer_km" in columns:  # in our own export, and derived again from the mileage
            batch.values["odometer_km"] = batch.values["odometer_km"].set(batch.flag("odometer_derived"), None)

    def _worded(self, batch: "_Batch", name: str, read: Callable[[str], object]) -> Callable[[str], object]:
        return lambda text: read(own_word(self.source, name, text, batch.cells.columns))

    def _labels(self, batch: "_Batch") -> None:
        cells = batch.cells
        for name in _IDENTIFIERS:
            if name in cells.columns:
                batch.values[name] = mapped(
                    cells[name], identifiers.vehicle if name in ("train", "vehicle") else identifiers.identifier
                )
                # 9.17400E+11 has lost its last digits, and may now stand for several vehicles.
                if (
                    name in ("vehicle", "bogie", "wheelset")
                    and (rounded := passing(cells[name], _ROUNDED_BY_EXCEL.fullmatch)).any()
                ):
                    batch.unreadable[name] = cells[name].set(~rounded, None)
        if "reason" in cells.columns:
            batch.values["reason"] = mapped(cells["reason"], self._worded(batch, "reason", identifiers.reason))
        if "event" in cells.columns:
            event = mapped(
                cells["event"].fill_null("") if cells["event"].has_nulls() else cells["event"],
                self._worded(batch, "event", lambda text: "reprofiling" if is_blank(text) else identifiers.event(text)),
            )
            batch.put("event", event, cells["event"])
        else:
            batch.values["event"] = constant("reprofiling", cells.height)
        batch.values["simulated"] = batch.flag("simulated")

    def _wheel(self, batch: "_Batch") -> None:
        """Side, axle and position: each from its own column, else from a label like II3V."""
        cells = batch.cells
        if "side" in cells.columns:
            batch.put("side", mapped(cells["side"], self._worded(batch, "side", identifiers.side)), cells["side"])
        if "bogie_position" in cells.columns:
            read = self._worded(batch, "bogie_position", identifiers.bogie_position)
            position = mapped(cells["bogie_position"], read, pl.Int32)
            batch.put("bogie_position", position, cells["bogie_position"])
        for name in ("axle", "position"):
            if name in cells.columns:
                read = self._worded(batch, name, identifiers.place)
                places = {text: read(text) for text in distinct(cells[name])}
                for part in ("axle", "side", "bogie_position"):
                    found = {text: getattr(place, part) for text, place in places.items()}
                    if any(found.values()):
                        batch.merge(
                            part,
                            mapped(cells[name], found.get, pl.Int32 if part == "bogie_position" else pl.String),
                            cells[name],
                        )


class _Batch:
    def __init__(self, cells: pl.DataFrame) -> None:
        self.cells = cells
        self.values: dict[str, pl.Series] = {}
        self.unreadable: dict[str, pl.Series] = {}

    def put(self, name: str, values: pl.Series, cells: pl.Series) -> None:
        self.values[name] = values
        if values.has_nulls():
            failed = cells.set(values.is_not_null(), None)
            self.unreadable[name] = mapped(failed, lambda text: None if is_blank(text) else text.strip())

    def merge(self, name: str, values: pl.Series, cells: pl.Series) -> None:
        """Fill the gaps in a column. Where two cells disagree on the side, neither is believed."""
        known = self.values.get(name)
        self.values[name] = values if known is None else known.fill_null(values)
        if known is not None and name == "side" and (clash := (known != values).fill_null(False)).any():
            self.values[name] = self.values[name].set(clash, None)
            self.unreadable[name] = (known + " or " + cells).zip_with(
                clash, self.unreadable.get(name, constant(None, len(cells)))
            )

    def flag(self, name: str) -> pl.Series:
        return where(self.cells, name, lambda text: text.strip().lower() in ("yes", "true", "1"))

    def rows(self) -> pl.DataFrame:
        """As far as they are typed."""
        known = {name: self.cells[name] for name in ("source_row", "source_sheet")} | self.values
        rows = pl.DataFrame(known | {"by_clock": constant(False, self.cells.height)})
        return rows.with_columns(_empty_columns(frozenset(rows.columns)))

    def finished(self) -> pl.DataFrame:
        rows = self.rows()
        in_order = sorted(self.unreadable.items(), key=lambda item: item[0] not in _DATES)
        if unreadable := {name: texts for name, texts in in_order if texts.null_count() < len(texts)}:
            failed = pl.DataFrame(unreadable)
            any_failed = failed.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
            described = [
                json.dumps({name: text for name, text in row.items() if text}, ensure_ascii=False)
                for row in failed.filter(any_failed).iter_rows(named=True)
            ]
            rows = rows.with_columns(
                unreadable=failed.to_series().clear(failed.height).scatter(any_failed.arg_true(), described)
            )
        return rows


@cache
def _empty_columns(besides: frozenset[str]) -> list[pl.Expr]:
    columns = ReadMileage.polars_schema() | ReadRows.polars_schema()
    return [pl.lit(None, dtype).alias(name) for name, dtype in columns.items() if name not in besides]
