"""Which rows under a sheet's headers are records."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from schemas.errors import FileRefused
from schemas.settings.sources import SourceSettings
from schemas.vocabulary.headers import DISTANCES, parse_header
from schemas.vocabulary.words import is_blank, meaning_of, segment, words_of
from warehouse.readers.formats import limits
from warehouse.readers.formats.remarks import Remarks, listed
from warehouse.readers.formats.sheet import UNCOMPUTED
from warehouse.readers.layout.columns import Layout, key_values, meaning_in
from warehouse.readers.values.cells import RAGGED, constant, passing
from warehouse.readers.values.dates import parse_date
from warehouse.readers.values.times import TIME_OF_DAY

_FIGURE = re.compile(r"\D?\s*\d")


@dataclass
class Body:
    layout: Layout
    source: SourceSettings
    remarks: Remarks
    skipped: list[int] = field(default_factory=list)  # rows under the headers that are no record
    spare: pl.DataFrame | None = None  # of the first batch: `source_row`, and the cells that are not read, by header
    label_places: dict[str, int] = field(default_factory=dict)
    labels: list[pl.DataFrame] = field(default_factory=list)  # their cells, of the rows so far

    def batches(self) -> Iterator[pl.DataFrame]:
        """Each column is named after its meaning."""
        layout = self.layout
        width = max(len(layout.columns), *(given.at + 2 for given in layout.preamble), 0) + 1
        given = {one.meaning.column: one.value for one in layout.preamble}
        for cells in layout.sheet.batches(width):
            if self.spare is None and (headers := {one.header: str(one.at) for one in layout.spare if one.sample}):
                self.spare = pl.DataFrame(
                    {name: cells[at] for name, at in (headers | {"source_row": "source_row"}).items()}
                )
            if self.label_places:
                labels = {f"label {name}": str(at) for name, at in self.label_places.items()}
                self.labels.append(
                    cells.select("source_row", source_sheet=pl.lit(layout.sheet.name, pl.String), **labels)
                )
            rows = self._body(cells, given)
            self._require_results(rows)
            yield rows
        if self.skipped:
            self.remarks.note(
                f"passed over as headers, totals or remarks: row {listed(self.skipped)}{layout.of_sheet}."
            )

    def _require_results(self, rows: pl.DataFrame) -> None:
        for name in rows.columns[1:] if self.layout.sheet.name else []:
            if (row := rows["source_row"].filter(rows[name] == UNCOMPUTED).first()) is not None:
                raise FileRefused(
                    f"{name} in row {row!s}{self.layout.of_sheet} is a formula that was saved without its result. "
                    "Open the file in a spreadsheet and save it again."
                )

    def _body(self, cells: pl.DataFrame, given: dict[str, str]) -> pl.DataFrame:
        """The rows that are records, with the values from above the table as columns."""
        layout = self.layout
        cells = cells.slice(int((cells["source_row"] <= layout.last_header_row).sum()))
        _require_short_cells(cells)
        junk, restated = self._junk(cells)
        for name, start in given.items():
            values = constant(start, cells.height)
            # Exports joined end to end state these again, for the rows that follow.
            if changes := {row: found[name] for row, found in restated.items() if name in found}:
                stated = cells["source_row"].replace_strict(changes, default=None, return_dtype=pl.String)
                values, given[name] = stated.forward_fill().fill_null(start), changes[max(changes)]
            cells = cells.hstack([values.alias(name)])
        named = {str(meaning): str(column.at) for column, meaning in layout.used} | {name: name for name in given}
        extra = {RAGGED: str(len(layout.columns))} if layout.sheet.can_be_ragged else {}
        columns = {"source_row": "source_row"} | named | extra
        rows = pl.DataFrame({name: cells[at] for name, at in columns.items()})
        return rows.filter(~pl.col("source_row").is_in(junk)) if junk else rows

    def _junk(self, cells: pl.DataFrame) -> tuple[list[int], dict[int, dict[str, str]]]:
        """Rows that are no record, and the values that any of them give for the rows below."""
        measured = [str(column.at) for column, meaning in self.layout.used if meaning.is_measured]
        if self.layout.is_mileage:
            measured = [str(column.at) for name in DISTANCES for column in self.layout.of(name)]
        labelled = [str(column.at) for column, meaning in self.layout.used if not meaning.is_measured]
        wheel = [
            str(column.at) for column, meaning in self.layout.used if meaning.field in ("axle", "side", "position")
        ]
        is_plain = constant(False, cells.height)
        for name in measured[:2]:
            is_plain |= passing(cells[name], _FIGURE.match)
        for name in wheel or labelled:
            if cells[name].has_nulls():
                is_plain &= cells[name].is_not_null()
        if is_plain.all():
            return [], {}
        odd = cells.filter(~is_plain)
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


def _require_short_cells(cells: pl.DataFrame) -> None:
    if cells.estimated_size() > limits.CELL_CHARACTERS:
        too_long = cells.filter(pl.any_horizontal(pl.col(pl.String).str.len_bytes() > limits.CELL_CHARACTERS))
        for row, *texts in too_long.select("source_row", pl.col(pl.String)).head(100).rows():
            longest = max(map(len, filter(None, texts)))
            limits.require_within(longest, limits.CELL_CHARACTERS, f"a cell in row {row}", "characters")
