"""From a sheet's cells to one row per wheel, still as text.

The result has a column for each field found, named as `Meaning.column` does, and beside a number's
column one for its unit where the file gave any.
"""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import polars as pl

from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import Meaning, parse_header
from schemas.vocabulary.words import is_blank, meaning_of, segment, words_of
from warehouse.readers import labels, limits
from warehouse.readers.dates import parse_date
from warehouse.readers.layout import Layout, key_values, meaning_in
from warehouse.readers.times import TIME_OF_DAY, with_time_apart

RAGGED = "row"  # the name under which a row with too many cells is unreadable
FILLED_SHARE = 0.3  # of the rows must leave the date and vehicle empty before that is taken as the file's style
_OF_VISIT = [
    "train",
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


def unit_of(column: str) -> str:
    return f"{column} unit"


def mapped(cells: pl.Series, read: Callable[[str], object], dtype: type[pl.DataType] = pl.String) -> pl.Series:
    """`read` applied to each distinct cell."""
    meanings = {text: read(text) for text in cells.unique().drop_nulls()}
    if dtype == pl.String and all(text == meaning for text, meaning in meanings.items()):
        return cells
    return cells.replace_strict(
        list(meanings), pl.Series(list(meanings.values()), dtype=dtype), default=None, return_dtype=dtype
    )


@dataclass
class Reshaper:
    layout: Layout
    source: SourceSettings
    skipped: list[int] = field(default_factory=list)  # rows under the headers that are no record
    notes: set[str] = field(default_factory=set)

    def wheel_rows(self) -> Iterator[pl.DataFrame]:
        layout = self.layout
        width = max(len(layout.columns), *(given.at + 2 for given in layout.preamble), 0) + 1
        given = {one.meaning.column: one.value for one in layout.preamble}
        batches = (self._body(cells, given) for cells in layout.sheet.batches(width))
        # A wheel's rows must meet in one frame to be joined.
        for body in [pl.concat(list(batches))] if layout.has("dimension") else batches:
            if body.height:
                yield self._staged(self._pivoted(with_time_apart(self._unpivoted(self._filled_down(body)))))

    def _body(self, cells: pl.DataFrame, given: dict[str, str]) -> pl.DataFrame:
        """The rows that are records, with the values from above the table as columns."""
        layout = self.layout
        cells = cells.filter(pl.col("source_row") > layout.last_header_row)
        too_long = cells.filter(pl.any_horizontal(pl.col(pl.String).str.len_bytes() > limits.CELL_CHARACTERS))
        for row, *texts in too_long.select("source_row", pl.col(pl.String)).head(100).rows():
            limits.require_within(
                max(map(len, filter(None, texts))), limits.CELL_CHARACTERS, f"a cell in row {row}", "characters"
            )
        junk, restated = self._junk(cells)
        for name, start in given.items():
            # Exports joined end to end state these again, for the rows that follow.
            changes = {row: found[name] for row, found in restated.items() if name in found}
            value = pl.col("source_row").replace_strict(changes, default=None, return_dtype=pl.String).forward_fill()
            cells = cells.with_columns((value.fill_null(start) if changes else pl.lit(start)).alias(name))
            given[name] = changes[max(changes)] if changes else start
        named = {str(meaning): str(column.at) for column, meaning in layout.used} | {name: name for name in given}
        extra = {RAGGED: str(len(layout.columns))} if layout.sheet.can_be_ragged else {}
        return cells.filter(~pl.col("source_row").is_in(junk)).select("source_row", **named, **extra)

    def _junk(self, cells: pl.DataFrame) -> tuple[list[int], dict[int, dict[str, str]]]:
        """Rows that are no record, and the values that any of them give for the rows below."""
        measured = [str(column.at) for column, meaning in self.layout.used if meaning.is_measured]
        labelled = [str(column.at) for column, meaning in self.layout.used if not meaning.is_measured]
        wheel = [
            str(column.at) for column, meaning in self.layout.used if meaning.field in ("axle", "side", "position")
        ]
        has_figure = pl.any_horizontal(False, *(pl.col(name).str.contains(r"^\D?\s*\d") for name in measured[:2]))
        is_plain = has_figure & pl.all_horizontal(True, *(pl.col(name).is_not_null() for name in wheel or labelled))
        odd = cells.filter(~is_plain.fill_null(False))
        is_blank = pl.all_horizontal(pl.col(pl.String).str.strip_chars().fill_null("") == "")
        junk, restated = odd.filter(is_blank)["source_row"].to_list(), {}
        dated = [str(column.at) for column, meaning in self.layout.used if meaning.field == "date"]
        # Installations have no first measurement, and are too many to look at one by one.
        is_dated = pl.any_horizontal(False, *(pl.col(name).str.contains(r"^\d{4}-\d\d") for name in dated))
        odd = odd.filter(
            ~is_blank
            & ~(is_dated & pl.any_horizontal(False, *(pl.col(name).is_not_null() for name in wheel))).fill_null(False)
        )
        keys = {given.key for given in self.layout.preamble}
        for row, *texts in odd.select("source_row", pl.col(pl.String)).iter_rows():
            stripped = [(text or "").strip() for text in texts]
            pairs = {p.meaning.column: p.value for p in key_values(stripped, meaning_in(self.source)) if p.key in keys}
            if pairs:
                restated[row] = pairs
            if pairs or self._is_no_record(
                row, stripped, [stripped[int(at)] for at in dated], [stripped[int(at)] for at in labelled]
            ):
                junk.append(row)
                self.skipped.append(row)
        return junk, restated

    def _is_no_record(self, row: int, cells: list[str], dates: list[str], labelled: list[str]) -> bool:
        """A repeated header, a total or a remark. When in doubt it is a record, for the checks to quarantine."""
        filled = [cell for cell in cells if cell]
        for tier in self.layout.tiers:
            if all(cell.casefold() == (header or "").casefold() for cell, header in zip(cells, tier, strict=False)):
                return True
        if (
            len({meaning.field for cell in filled if (meaning := parse_header(cell))} & {"date", "axle", "diameter"})
            == 3
        ):
            raise FileRefused(
                f"row {row} starts another table, with other columns. Put each table in a file or sheet of its own."
            )
        if any(parse_date(re.sub(TIME_OF_DAY, "", cell), order) for cell in dates for order in ("dmy", "mdy")):
            return len(filled) == 1
        if all(
            is_blank(cell) or meaning_of(cell, "unit") in ("mm", "km") for cell in filled
        ):  # the headers said as much
            return True
        figures = sum(bool(re.fullmatch(r"[\d\s.,]+", cell)) for cell in filled)
        says_total = any(segment(words_of(cell)[:3], ("total",))[:1] == [("total", "total")] for cell in filled)
        return says_total or len(filled) == 1 or (len(filled) == 2 and figures < 2 and not self.layout.has("dimension"))

    def _filled_down(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Where a visit's date and vehicle stand only on its first row, as in a CSV saved from merged cells."""
        in_table = {meaning.field for _, meaning in self.layout.used}
        owner = "vehicle" if "vehicle" in in_table else "bogie"
        if not {"date", owner} <= in_table:
            return rows
        continues = pl.col("date").is_null() & pl.col(owner).is_null()
        if rows.select(continues.mean()).item() < FILLED_SHARE:
            return rows
        self.notes.add(f"rows with no date and {owner} continue the row above.")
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
        wheels = list(dict.fromkeys((m.axle, m.side) for m in meanings if m.side or m.axle)) or [(None, None)]
        frames = []
        for axle, side in wheels:
            own = [m for m in meanings if m.axle in (None, axle) and m.side in (None, side)]
            columns: dict[str, pl.Expr] = {
                m.column: pl.col(str(m)) for m in sorted(own, key=lambda m: bool(m.side or m.axle))
            }
            columns |= {unit_of(m.column): pl.lit(m.unit) for m in own if m.unit not in (None, "mm", "km")}
            columns |= {name: pl.lit(value) for name, value in (("axle", axle), ("side", side)) if value}
            frame = rows
            if len(wheels) > 1:  # a wheel with no cell of its own was not turned, unless the row has none for any
                any_wheel = pl.any_horizontal(pl.col(str(m)).is_not_null() for m in meanings if m.side or m.axle)
                frame = rows.filter(
                    pl.any_horizontal(pl.col(str(m)).is_not_null() for m in own if m.is_measured) | ~any_wheel
                )
            frames.append(frame.select("source_row", pl.selectors.by_name(RAGGED, require_all=False), **columns))
        return (
            frames[0] if len(frames) == 1 else pl.concat(frames, how="diagonal").sort("source_row", maintain_order=True)
        )

    def _pivoted(self, rows: pl.DataFrame) -> pl.DataFrame:
        """A row for each wheel, where the file has one for each dimension."""
        if "dimension" not in rows.columns:
            return rows
        found = {
            text: parse_header(self.source.values.get(text.strip(), text))
            for text in rows["dimension"].unique().drop_nulls()
        }
        known = {text: meaning for text, meaning in found.items() if meaning and meaning.field in DIMENSIONS}
        if unknown := sorted(found.keys() - known):
            self.notes.add(f"dimensions not understood, and kept only in the archive: {', '.join(unknown[:20])}.")
        values = [name for name in ("value", "value_before", "value_after") if name in rows.columns]
        of_row = ["source_row", "time", "dimension", "unit", RAGGED, *values, *map(unit_of, values)]
        keys = [name for name in rows.columns if name not in of_row]
        stated = self._units(rows["unit"]) if "unit" in rows.columns else pl.lit(None, pl.String)
        spread: dict[str, list[pl.Expr]] = {}
        for text, meaning in known.items():
            for value in values:
                name = Meaning(meaning.field, meaning.stage or value.partition("_")[2] or None).column
                header_unit = unit_of(value) if unit_of(value) in rows.columns else None
                here = pl.when(pl.col("dimension") == text)
                spread.setdefault(name, []).append(here.then(value))
                spread.setdefault(unit_of(name), []).append(
                    here.then(pl.coalesce(stated, header_unit, pl.lit(meaning.unit, pl.String)))
                )
        wide = rows.with_columns(**{name: pl.coalesce(parts) for name, parts in spread.items()})
        # A dimension given twice for one wheel makes a second row, for the checks to weigh.
        again = pl.int_range(pl.len()).over(*keys, "dimension").alias("again")
        kept = pl.selectors.by_name("source_row", "time", RAGGED, *spread, require_all=False)
        return (
            wide.with_columns(again)
            .group_by(*keys, "again", maintain_order=True)
            .agg(kept.drop_nulls().first())
            .drop("again")
        )

    def _units(self, cells: pl.Series) -> pl.Expr:
        def unit(text: str) -> str:
            return meaning_of(text, "unit") or ("inches" if text.strip() == '"' else "?")

        return pl.lit(
            mapped(cells, lambda text: labels.plain(text) and unit(text) if text.strip() != '"' else "inches")
        )

    def _staged(self, rows: pl.DataFrame) -> pl.DataFrame:
        """Measurements whose header does not say before or after take it from the row's stage or event."""
        unstaged = [name for name in DIMENSIONS if name in rows.columns]
        if not unstaged:
            return rows.drop("stage", strict=False)

        def said(name: str, read: Callable[[str], str | None]) -> pl.Expr:
            cells = rows.get_column(name, default=pl.Series([None] * rows.height, dtype=pl.String))
            return pl.lit(mapped(cells, lambda text: read(self.source.values.get(text.strip(), text))))

        by_event = {"installation": "after", "inspection": "before"}
        stage = pl.coalesce(
            said("event", lambda text: by_event.get(labels.event(text) or "")), said("stage", labels.stage)
        )
        if "diameter" not in unstaged and "stage" not in rows.columns:
            self.notes.add(f"{', '.join(unstaged)}: not said to be before or after, so not read for turnings.")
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
        return rows.with_columns(**columns, stage=unread).drop(*unstaged, *map(unit_of, unstaged), strict=False)
