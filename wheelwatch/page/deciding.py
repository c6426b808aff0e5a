"""What those who may act can do to the workspace from the page. Each needs a reason, which is kept with their name."""

from collections.abc import Callable

import polars as pl
import streamlit as st

from kpi.wording import counted
from schemas.errors import UsageError, WheelwatchError
from wheelwatch.page import background, widgets
from wheelwatch.page.session import Session


def run_now(session: Session) -> None:
    if st.button("Run now", disabled=background.is_running()):
        _run(session)


def retire_a_vehicle(session: Session, vehicle: str, by: str) -> None:
    def retire(note: str) -> str:
        session.workspace.retire(vehicle, note, by=by)
        return f"Vehicle {vehicle} is retired. `wheelwatch reinstate` brings it back."

    with st.expander("Retire this vehicle"), st.form(f"retire {vehicle}", border=False, enter_to_submit=False):
        st.caption("It leaves the forecasts, the alerts and the work list. Its history still counts.")
        with_a_reason(session, "Retire", retire)


def withdraw_a_file(session: Session, files: pl.DataFrame, by: str) -> None:
    loaded = {row["file_id"]: row for row in files.filter(pl.col("withdrawn_at").is_null()).to_dicts()}
    if not loaded:
        return

    def withdraw(note: str) -> str:
        if chosen is None:
            raise UsageError("Choose the file first.")
        rows = session.workspace.withdraw(str(chosen), note, by=by)
        return f"{loaded[chosen]['source_file']} is withdrawn, with its {counted(rows, 'row')}."

    with st.expander("Withdraw a file"), st.form("withdraw", border=False, enter_to_submit=False):
        names = {key: f"{row['source_file']}, loaded {row['loaded_at']:%Y-%m-%d %H:%M}" for key, row in loaded.items()}
        chosen = st.selectbox("File to take out of every figure", list(names), None, names.__getitem__, width=520)
        with_a_reason(session, "Withdraw", withdraw)


def with_a_reason(session: Session, label: str, act: Callable[[str], str], then: str | None = None) -> None:
    """The end of a form. `act` takes the reason, and returns what to tell the visitor, in the view `then` or here."""
    note = st.text_input("Why", key=f"why {label}", width=520).strip()
    if not st.form_submit_button(label):
        return
    try:
        if not note:
            raise UsageError("Say why. That is kept with your name.")
        with st.spinner("Saving"):
            st.session_state["outcome"] = act(note)
    except WheelwatchError as error:
        widgets.problem("Nothing was changed.", str(error))
        return
    _run(session, then)


def _run(session: Session, then: str | None = None) -> None:
    background.start_run(session.workspace.folder, session.snapshot.manifest.as_of)
    if then:
        st.switch_page(session.pages[then], query_params=session.address)
    st.rerun()
