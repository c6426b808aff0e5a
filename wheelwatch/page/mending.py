"""Putting a stored row right: mending or accepting a quarantined one, and correcting an accepted one."""

from contextlib import suppress

import polars as pl
import streamlit as st

from flows.entering import with_references
from schemas.dimensions import MEASUREMENTS
from schemas.errors import UsageError
from schemas.record import RECORD_COLUMNS
from schemas.table import Row
from wheelwatch.page import widgets
from wheelwatch.page.deciding import with_a_reason
from wheelwatch.page.entering import BOX_WIDTH, as_metric, as_shown, label_of, save_button
from wheelwatch.page.session import Session
from wheelwatch.presentation.labels import heading

MOST_LISTED = 500
_ALWAYS = ("date", "vehicle", "axle", "side", "diameter_before_mm", "diameter_after_mm")
_FIGURES = ("odometer_km", *MEASUREMENTS)


def mend_a_row(session: Session, quarantine: pl.DataFrame, by: str) -> None:
    rows = {row["replaces"]: row for row in quarantine.head(MOST_LISTED).to_dicts()}
    places = {key: f"{row['source_file']} row {row['source_row']}: {row['rule']}" for key, row in rows.items()}
    key = st.selectbox("Mend or accept a row", list(rows), format_func=places.__getitem__, width=520)
    row = rows[key]
    alike = quarantine.filter(source_file=row["source_file"])
    widgets.message(row["message"])
    mend, accept = st.tabs(["Mend it", "It is right as it is"])
    with mend, st.form(f"mend {key}", border=False, enter_to_submit=False):
        shown = [name for name in RECORD_COLUMNS if name in _ALWAYS or alike[name].count()]
        _changes(
            session, "Save the mended row", row, shown, by, f"{row['source_file']} row {row['source_row']} is mended."
        )
    with accept, st.form(f"accept {key}", border=False, enter_to_submit=False):
        with_a_reason(session, "Accept it as it is", lambda note: _accept(session, row, note, by))


def correct_a_record(session: Session, records: pl.DataFrame, by: str) -> None:
    """`records` are one wheelset's, the oldest first."""
    day = pl.col("date").cast(pl.String).str.head(pl.when("month_only").then(7).otherwise(10))
    as_read = with_references(session.snapshot, records.reverse().head(MOST_LISTED)).with_columns(
        pl.col("time").dt.to_string("%T"),
        date=day,
        odometer_km=pl.when(~pl.col("odometer_derived")).then("odometer_km"),
        replaces="reference",
    )
    rows = {row["replaces"]: row for row in as_read.to_dicts()}
    with st.expander("Correct a record"):
        key = st.selectbox("Record", list(rows), format_func=lambda key: _in_words(rows[key]), width=520)
        with st.form(f"correct {key}", border=False, enter_to_submit=False):
            st.caption("For a slip in the record. The old values stay in the audit trail.")
            shown = ["date", *(name for name in _FIGURES if as_read[name].count())]
            _changes(session, "Save the correction", rows[key], shown, by, "The record is corrected.")


def _in_words(record: Row) -> str:
    return "{date}, {side} wheel, {event} ({source_file} row {source_row})".format_map(record)


def _changes(session: Session, label: str, row: Row, shown: list[str], by: str, outcome: str) -> None:
    """A box for each of the `shown` columns. One that is left as it is keeps its value to the last decimal."""
    cells = {name: _cell(name, row[name]) for name in shown}
    with st.container(horizontal=True, gap="xsmall", vertical_alignment="bottom"):
        typed = {
            name: st.text_input(
                label_of(name) if name in _FIGURES else heading(name),
                cell,
                key=f"{row['replaces']} {name}",
                width=BOX_WIDTH,
            ).strip()
            for name, cell in cells.items()
        }

    def rows() -> pl.DataFrame:
        changed = {
            name: as_metric(name, text) if name in _FIGURES else text or None
            for name, text in typed.items()
            if text != cells[name]
        }
        if not changed:
            raise UsageError("Change a cell first.")
        return pl.DataFrame([{name: row[name] for name in (*RECORD_COLUMNS, "simulated", "replaces")} | changed])

    save_button(session, label, rows, by, outcome, row["replaces"])


def _cell(name: str, value: str | float | None) -> str:
    """A quarantined figure is text, which may be no number."""
    if name in _FIGURES and value is not None:
        with suppress(ValueError):
            return as_shown(name, float(value))
    return "" if value is None else str(value).strip()


def _accept(session: Session, row: Row, note: str, by: str) -> str:
    # Several files may share a name, and several sheets a row number.
    findings = session.snapshot.scan("findings").filter(
        pl.lit(row["message"]).str.contains(pl.col("message"), literal=True),
        source_file=row["source_file"],
        source_row=row["source_row"],
    )
    files = session.snapshot.scan("files").filter(pl.lit(row["replaces"]).str.contains(pl.col("sha256").str.head(8)))
    file, sheet = findings.join(files, on="file_id").select("file_id", "source_sheet").collect().row(0)
    session.workspace.accept(str(file), row["source_row"], note, sheet=sheet, by=by)
    return f"{row['source_file']} row {row['source_row']} is accepted."
