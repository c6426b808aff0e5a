"""From a sheet's cells to one row per wheel, still as text.

The result has a column for each field found, named as `Meaning.column` does, and beside a number's
column one for its unit where the file gave any.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from schemas.dimensions import STAGES, measurement
from schemas.record import SIDES
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import DATE_PARTS, DISTANCES, MEASURED, VEHICLE_PARTS, Meaning
from warehouse.readers.formats.remarks import Remarks
from warehouse.readers.layout.body import Body
from warehouse.readers.layout.columns import Layout
from warehouse.readers.layout.long_rows import LongRows, stated_units
from warehouse.readers.layout.passed_over import with_cancellations, without_blanks, without_other_parts
from warehouse.readers.values import identifiers
from warehouse.readers.values.cells import RAGGED, constant, mapped, or_empty, unit_of, where, without
from warehouse.readers.values.own_words import own_word
from warehouse.readers.values.times import with_time_apart

FILLED_SHARE = 0.3  # of the rows must leave the date and vehicle empty before that is taken as the file's style
_OF_VISIT = [
    "train",
    *VEHICLE_PARTS,
    "bogie",
    "bogie_position",
    "odometer_km",
    "reason",
    "event",
    "lathe",
    "operator",
    "work_order",
    "axle",
]


@dataclass
class Reshaper:
    layout: Layout
    source: SourceSettings
    remarks: Remarks
    label_places: dict[str, int]

    @cached_property
    def body(self) -> Body:
        return Body(self.layout, self.source, self.remarks, label_places=self.label_places)

    def batches(self) -> Iterator[pl.DataFrame]:
        """Those of mileage have the column `is_mileage`."""
        layout = self.layout
        batches = self.body.batches()
        # A wheel's rows must meet in one frame to be joined, and a vehicle's to be weighed.
        has_changes = any(column.sample for column in layout.of("superseded"))
        is_whole = layout.is_mileage or has_changes or layout.has("dimension") or layout.has("point")
        for body in [pl.concat(list(batches))] if is_whole else batches:
            if body.height:
                wheels, mileage = self._apart(self._filled_down(_with_whole_dates(body)))
                frames = [self._staged(wheels), *([mileage.with_columns(is_mileage=True)] if mileage.height else [])]
                yield from (
                    one.hstack([constant(layout.sheet.name, one.height).alias("source_sheet")])
                    for one in frames
                    if one.height and "source_row" in one.columns
                )

    def _apart(self, rows: pl.DataFrame) -> tuple[pl.DataFrame, pl.DataFrame]:
        """The rows of wheels, and those of mileage."""
        long_rows = LongRows(self.source, self.remarks, self.layout.sheet.name)
        rows = without_blanks(self._unpivoted(rows), self.layout, self.remarks)
        rows = long_rows.with_points_placed(without_other_parts(rows, self.layout, self.remarks))
        rows = with_cancellations(with_time_apart(rows, self.source.timezone), self.layout, self.remarks)
        if not self.layout.is_mileage:
            rows = self._for_both_sides(rows)
            return long_rows.apart(rows) if "dimension" in rows.columns else (rows, rows.clear())
        if "unit" in rows.columns:
            stated = stated_units(rows["unit"])
            rows = rows.with_columns(
                **{unit_of(name): pl.coalesce(stated, or_empty(rows, unit_of(name))) for name in DISTANCES}
            )
        return rows.clear(), rows

    def _for_both_sides(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row for each wheel, where one stands for both. Before the third reader, side "both" was quarantined."""
        both = constant(self.layout.both_sides, rows.height)
        if self.remarks.read_by >= 3:
            both |= where(rows, "side", lambda text: identifiers.is_both_sides(own_word(self.source, "side", text)))
        if not both.any():
            return rows
        each = (rows.filter(both).with_columns(side=pl.lit(side)) for side in SIDES)
        return pl.concat([rows.filter(~both), *each], how="diagonal").sort("source_row", maintain_order=True)

    def _filled_down(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Where a visit's date and vehicle stand only on its first row, as in a CSV saved from merged cells."""
        in_table = {"date" if meaning.field == "month" else meaning.field for _, meaning in self.layout.used}
        owner = "vehicle" if "vehicle" in in_table else "bogie"
        if not ({"date", owner} <= in_table and rows["date"].has_nulls()):
            return rows
        continues = pl.col("date").is_null() & pl.col(owner).is_null()
        if rows.select(continues.mean()).item() < FILLED_SHARE:
            return rows
        self.remarks.note(f"rows with no date and {owner} continue the row above.")
        of_bogie = [name for name in ("bogie", "bogie_position") if name in in_table]
        stretch = (~continues).cum_sum()
        visit = pl.any_horizontal(~continues, *(pl.col(name).is_not_null() for name in of_bogie)).cum_sum()
        return rows.with_columns(
            pl.col("date", owner).forward_fill().over(stretch),
            *(pl.col(name).forward_fill().over(visit) for name in _OF_VISIT if name in in_table and name != owner),
        )

    def _unpivoted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row for each wheel, where the columns hold several wheels side by side."""
        meanings = [meaning for _, meaning in self.layout.used] + [given.meaning for given in self.layout.preamble]
        meanings = [Meaning("date") if m.field in DATE_PARTS else m for m in meanings]
        wheels = list(dict.fromkeys((m.axle, m.side) for m in meanings if m.side or m.axle)) or [(None, None)]
        frames = []
        for axle, side in wheels:
            own = [m for m in meanings if m.axle in (None, axle) and m.side in (None, side)]
            cells = {name: name for name in ("source_row", RAGGED) if name in rows.columns}
            cells |= {m.column: str(m) for m in sorted(own, key=lambda m: bool(m.side or m.axle))}
            stated = {unit_of(m.column): m.unit for m in own if m.unit not in (None, "mm", "km")}
            stated |= {name: value for name, value in (("axle", axle), ("side", side)) if value}
            frame = rows
            if len(wheels) > 1:  # a wheel with no cell of its own was not turned, unless the row has none for any
                any_wheel = pl.any_horizontal(pl.col(str(m)).is_not_null() for m in meanings if m.side or m.axle)
                frame = rows.filter(
                    pl.any_horizontal(pl.col(str(m)).is_not_null() for m in own if m.is_measured) | ~any_wheel
                )
            columns = {name: frame[source] for name, source in cells.items()}
            frames.append(pl.DataFrame(columns | {name: constant(text, frame.height) for name, text in stated.items()}))
        return (
            frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal").sort("source_row", maintain_order=True)
        )

    def _staged(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Measurements whose header does not say before or after take it from the row's stage or event."""
        unstaged = [name for name in MEASURED if name in rows.columns]
        if not unstaged or rows.is_empty():
            return without(rows, "stage")

        def said(name: str, read: Callable[[str], str | None]) -> pl.Expr:
            cells = rows.get_column(name, default=constant(None, rows.height))
            return pl.lit(mapped(cells, lambda text: read(own_word(self.source, name, text))))

        by_event = {"installation": "after", "inspection": "before"}
        stage = pl.coalesce(
            said("event", lambda text: by_event.get(identifiers.event(text) or "")), said("stage", identifiers.stage)
        )
        is_silent = "stage" not in rows.columns and not any(name.endswith("_mm") for name in rows.columns)
        if is_silent and ("time" in rows.columns or "event" not in rows.columns):
            if "event" not in rows.columns:
                self.remarks.note(
                    "nothing says before or after: rows are inspections, but for a turning between two times of day."
                )
                rows = rows.with_columns(event=pl.lit("inspection"), by_clock=True)
            else:
                rows = rows.with_columns(by_clock=stage.is_null())
            stage = stage.fill_null("before")
        elif not {"diameter", "radius"} & set(unstaged) and "stage" not in rows.columns:
            self.remarks.note(f"{', '.join(unstaged)}: not said to be before or after, so not read for turnings.")
        columns = {}
        for name in unstaged:
            for when in STAGES:
                target = measurement(name, when)
                for own, new in ((name, target), (unit_of(name), unit_of(target))):
                    if own in rows.columns:
                        columns[new] = pl.coalesce(
                            new if new in rows.columns else None, pl.when(stage == when).then(own)
                        )
        # What is left in `stage` could not be read.
        unread = pl.when(stage.is_null()).then("stage") if "stage" in rows.columns else pl.lit(None, pl.String)
        return without(rows.with_columns(**columns, stage=unread), *unstaged, *map(unit_of, unstaged))


def _with_whole_dates(rows: pl.DataFrame) -> pl.DataFrame:
    """A year, a month and a day in columns of their own, as one date. Without its day, it is a month."""
    if "month" not in rows.columns:
        return rows
    year, month, day = (or_empty(rows, name).str.strip_chars().str.strip_suffix(".0") for name in DATE_PARTS)
    date = pl.concat_str(year.str.replace(r"^\d\d$", "20$0"), month, day, separator="-", ignore_nulls=True)
    return rows.with_columns(date=pl.when(month.is_not_null()).then(date)).drop(DATE_PARTS, strict=False)
