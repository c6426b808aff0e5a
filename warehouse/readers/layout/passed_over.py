"""Rows that look like records and are none: those about other parts, those left blank, and those cancelled."""

import polars as pl

from warehouse.readers.formats.remarks import Remarks, listed
from warehouse.readers.layout.columns import Layout
from warehouse.readers.values import identifiers
from warehouse.readers.values.cells import RAGGED, unit_of, where, without

_MARKS = ("cancelled", "row_status", "superseded")
# What a form says before it is filled in.
_PRINTED = {
    "source_row",
    "train",
    "vehicle",
    "bogie",
    "bogie_position",
    "axle",
    "wheelset",
    "side",
    "event",
    "simulated",
}


def without_other_parts(rows: pl.DataFrame, layout: Layout, remarks: Remarks) -> pl.DataFrame:
    """Where a part column names wheels at all, whatever else it names is another part."""
    names_wheels = any(identifiers.is_wheel(cell) for column in layout.of("part") for cell in column.sample)
    other = where(
        rows,
        "part",
        lambda text: (
            identifiers.is_other_part(text)
            or (names_wheels and identifiers.plain(text) and not identifiers.is_wheel(text))
        ),
    )
    for name in ("position", "axle", "side"):
        other |= where(rows, name, identifiers.is_other_part)
    if other.any() and not remarks.lenient:
        remarks.note(f"passed over as about other parts than wheels: {_numbers(rows.filter(other), layout)}.")
        rows = rows.filter(~other)
    return without(rows, "part")


def without_blanks(rows: pl.DataFrame, layout: Layout, remarks: Remarks) -> pl.DataFrame:
    """A row that names a wheel and has no date, size or anything else, as a lathe sheet has for a wheel left alone."""
    if remarks.read_by < 3 or "date" not in rows.columns or not rows["date"].has_nulls():
        return rows
    to_fill = [name for name in rows.columns if name not in _PRINTED and not name.endswith(unit_of(""))]
    is_blank = pl.all_horizontal(pl.col(to_fill).str.strip_chars().fill_null("") == "")
    if (blank := rows.filter(is_blank)).height:
        remarks.note(f"passed over as not filled in: {_numbers(blank, layout)}.")
    return rows.filter(~is_blank)


def with_cancellations(rows: pl.DataFrame, layout: Layout, remarks: Remarks) -> pl.DataFrame:
    """Adds `cancelled`, if any row is. Such a row is kept only to take back its values from an earlier file.

    A polled source says itself, as `superseded`, which of its earlier rows no longer hold.
    """
    if remarks.lenient or not (layout.sheet.struck or set(_MARKS) & set(rows.columns)):
        return without(rows, *_MARKS)
    marked = where(rows, "cancelled", identifiers.is_set) | where(rows, "row_status", identifiers.is_cancellation)
    marked |= rows["source_row"].is_in(list(layout.sheet.struck))
    superseded = where(rows, "superseded", identifiers.is_set)
    if (told := marked & ~superseded).any():
        remarks.note(f"passed over as cancelled or struck through: {_numbers(rows.filter(told), layout)}.")
    rows = without(rows, *_MARKS)
    if not (marked | superseded).any():
        return rows
    cancelled = pl.col("cancelled")
    content = [name for name in rows.columns if name not in ("source_row", "time", RAGGED)]
    is_entered_again = (cancelled.any() & (~cancelled).any()).over(content)
    if layout.has("superseded"):  # a row that changed only in what is not read has not changed
        return rows.with_columns(cancelled=superseded).filter(~marked).filter(~is_entered_again)
    return rows.with_columns(cancelled=marked).filter(~(cancelled & is_entered_again))


def _numbers(rows: pl.DataFrame, layout: Layout) -> str:
    return f"row {listed(rows['source_row'].unique(maintain_order=True))}{layout.of_sheet}"
