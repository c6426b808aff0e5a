"""Data quality: the score over time, findings by rule and by file, the quarantine, and recent runs."""

import altair as alt
import polars as pl
import streamlit as st

from schemas.checks import CHECKS
from schemas.tables.records import Findings, Quarantine
from wheelwatch.page import deciding, widgets
from wheelwatch.page.mending import mend_a_row
from wheelwatch.page.session import Session, actor
from wheelwatch.page.upload import bring_in_a_file
from wheelwatch.presentation.exports import to_bytes
from wheelwatch.presentation.labels import BLUE


def show(session: Session) -> None:
    snapshot = session.snapshot
    files = snapshot.table("files").sort("file_id", descending=True)
    st.caption("For all fleets in the workspace. A file's score is the share of its new rows that broke no rule.")
    for name, message in snapshot.table("refusals").select("source_file", "message").head(10).rows():
        widgets.problem("A file in the inbox cannot be read.", message if name in message else f"{name}: {message}")
    by = actor(session.workspace)
    if by:
        with st.expander("Bring in a file", expanded=True):
            bring_in_a_file(session.workspace)
    _quarantine(session, by)
    score, rules = st.columns([2, 3])
    with score:
        st.markdown("##### Score over time")
        scored = files.drop_nulls("score").head(2000).select("loaded_at", "score", "source_file")
        line = alt.Chart(scored).mark_line(color=BLUE, point=alt.OverlayMarkDef(color=BLUE, size=60))
        widgets.chart(
            line.encode(
                alt.X("loaded_at:T", title="Loaded").scale(padding=20).axis(format="%Y-%m-%d", tickCount=4),
                alt.Y("score:Q", title="Score (%)").scale(
                    domain=[min([90, *scored["score"]]), 100], padding=8, nice=False
                ),
                tooltip=[alt.Tooltip("source_file", title="File"), "score"],
            ),
            260,
        )
    with rules:
        st.markdown("##### Findings by rule")
        counts = (
            snapshot.table("quality")
            .group_by("rule", "severity")
            .agg(pl.col("rows").sum(), files=pl.len())
            .sort("rows", "rule", descending=True)
        )
        meanings = {name: check.meaning for name, check in CHECKS.items()}
        widgets.table(counts.with_columns(meaning=pl.col("rule").replace(meanings)), "findings_by_rule")

    st.markdown("##### Files")
    counts_of_file = ["rows", "accepted", "quarantined", "repeats", "replaced", "warned", "score"]
    widgets.table(files.select("source_file", "loaded_at", *counts_of_file, "simulated", "withdrawn_at"), "files")
    if by:
        deciding.withdraw_a_file(session, files, by)
    with st.expander("Every finding"):
        widgets.table(
            Findings.as_exported(snapshot.table("findings")).select("severity", "rule", "message"), "findings"
        )
    st.markdown("##### Recent runs")
    if by:
        deciding.run_now(session)
    runs = snapshot.table("runs").sort("started_at", descending=True).head(50)
    if runs.height:
        widgets.table(
            runs.select("started_at", "outcome", "seconds", "files", "rows", "alerts_raised", "problems"), "runs"
        )
    else:
        st.write("The whole job has not run yet. Run `wheelwatch run`, or `wheelwatch serve` to keep it running.")


def _quarantine(session: Session, by: str | None) -> None:
    st.markdown("##### Quarantine")
    quarantine = Quarantine.as_exported(session.snapshot.table("quarantine"))
    if quarantine.is_empty():
        st.write("Nothing is in quarantine.")
        return
    if by:
        mend_a_row(session, quarantine, by)
    st.write("These rows are in no figure. To mend many, download the sheet, mend the cells, and load it.")
    st.download_button(
        "Download the sheet to mend", lambda: to_bytes(quarantine, "xlsx"), "quarantine.xlsx", on_click="ignore"
    )
    widgets.table(quarantine.select("rule", "message"), "quarantine", download=quarantine)
