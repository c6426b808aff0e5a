"""Mending or accepting one quarantined row, as loading the quarantine's sheet and `wheelwatch accept` do."""

from datetime import datetime

import polars as pl
import streamlit as st

from schemas.errors import UsageError, WheelwatchError
from schemas.record import RECORD_COLUMNS
from schemas.table import Row
from wheelwatch.page import background, widgets
from wheelwatch.page.session import Session
from wheelwatch.page.upload import as_file, load_and_run
from wheelwatch.presentation.exports import to_bytes
from wheelwatch.presentation.labels import heading

MOST_LISTED = 500
_ALWAYS = ("date", "vehicle", "axle", "side", "diameter_before_mm", "diameter_after_mm")


def mend_a_row(session: Session, quarantine: pl.DataFrame, by: str) -> None:
    rows = {row["replaces"]: row for row in quarantine.head(MOST_LISTED).to_dicts()}
    places = {key: f"{row['source_file']} row {row['source_row']}: {row['rule']}" for key, row in rows.items()}
    key = st.selectbox("Mend or accept a row", list(rows), format_func=places.__getitem__, width=520)
    row = rows[key]
    alike = quarantine.filter(source_file=row["source_file"])
    shown = [name for name in RECORD_COLUMNS if name in _ALWAYS or alike[name].count()]
    with st.form(f"mend {key}", enter_to_submit=False):
        widgets.message(row["message"])
        with st.container(horizontal=True):
            cells = {name: st.text_input(heading(name), row[name] or "", width=170).strip() or None for name in shown}
        with st.container(horizontal=True, vertical_alignment="bottom"):
            mended = st.form_submit_button("Load the mended row", type="primary")
            note = st.text_input("Or say why it is right", width=320).strip()
            accepted = st.form_submit_button("Accept it as it is")
    try:
        if mended:
            _load(session, row, cells, quarantine.schema)
        elif accepted:
            _accept(session, row, note, by)
        else:
            return
    except WheelwatchError as error:
        widgets.problem("Nothing was changed.", str(error))
        return
    st.rerun()


def _load(session: Session, row: Row, cells: dict[str, str | None], schema: pl.Schema) -> None:
    if row | cells == row:
        raise UsageError("Change a cell first.")
    sheet = to_bytes(pl.DataFrame([row | cells], schema), "xlsx")
    with as_file(f"mended_{datetime.now():%Y-%m-%d_%H%M%S}.xlsx", sheet) as path:
        load_and_run(session.workspace, path, session.snapshot.manifest.as_of)


def _accept(session: Session, row: Row, note: str, by: str) -> None:
    if not note:
        raise UsageError("Say why the row is right. That is kept in the audit trail.")
    # Several files may share a name, and several sheets a row number.
    findings = session.snapshot.scan("findings").filter(
        pl.lit(row["message"]).str.contains(pl.col("message"), literal=True),
        source_file=row["source_file"],
        source_row=row["source_row"],
    )
    files = session.snapshot.scan("files").filter(pl.lit(row["replaces"]).str.contains(pl.col("sha256").str.head(8)))
    file, sheet = findings.join(files, on="file_id").select("file_id", "source_sheet").collect().row(0)
    with st.spinner("Accepting"):
        session.workspace.accept(str(file), row["source_row"], note, sheet=sheet, by=by)
        st.session_state["outcome"] = f"{row['source_file']} row {row['source_row']} is accepted."
        background.start_run(session.workspace.folder, session.snapshot.manifest.as_of)
