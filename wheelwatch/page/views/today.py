"""Today: whether the data are fresh, what to do first, the targets missed, and the fleet at a glance.

It is one piece of HTML, as a hundred of Streamlit's own links would take seconds to draw.
"""

from datetime import datetime
from urllib.parse import urlencode

import polars as pl
import streamlit as st

from alerts.actions import wheel_subject
from kpi.targets import target_counts, window_words
from schemas.identity import wheels_of_axle, with_keys
from schemas.table import Row
from wheelwatch.page import widgets
from wheelwatch.page.session import Session, actor, shown_units
from wheelwatch.presentation.templates import render
from wheelwatch.presentation.wheel_marks import COLOURS, MARKS, marked_units

# As many as a browser holds on a screen of 1366 by 768, where it has about 650 px for the page.
MOST_JOBS, MOST_TARGETS, MOST_ALERTS, MOST_UNITS = 6, 2, 2, 120


def show(session: Session) -> None:
    view = session.overview
    jobs, more_wheelsets = view.jobs(MOST_JOBS)
    units = marked_units(session.snapshot, session.fleet, session.workspace.settings.alerts, MOST_UNITS)
    is_told_above = pl.col("id").is_in(view.actions["alert"].implode()) | (pl.col("rule") == "kpi_target")

    def address(path: str, subject: dict[str, str] | None = None) -> str:
        query = urlencode(session.address | (subject or {}))
        return f"{path}?{query}" if query else path

    def wheel_address(row: Row) -> str:
        return address("bogie", wheel_subject(row))

    st.html(
        render(
            "today",
            shown_units(),
            view=view,
            refused=session.snapshot.table("refusals").height,
            has_run=view.alerts.height or session.snapshot.manifest.actions_as_of,
            jobs=jobs,
            more_wheelsets=more_wheelsets,
            target_counts=target_counts(view.targets),
            missed=view.targets.filter(~pl.col("met")).head(MOST_TARGETS).to_dicts(),
            unjudged=view.targets.filter(pl.col("met").is_null()).head(1).to_dicts(),
            told_above=view.alerts.filter(is_told_above).height,
            alerts=view.alerts.filter(~is_told_above).head(MOST_ALERTS).to_dicts(),
            critical=view.alerts.filter(severity="critical").height,
            units=units.head(MOST_UNITS).sort("unit").to_dicts(),
            all_units=units.height,
            mark_counts=dict(units["mark"].value_counts().rows()),
            marks=MARKS,
            colours=COLOURS,
            address=address,
            wheel_address=wheel_address,
            alert_address=lambda alert: address(*widgets.evidence_address(alert)),
            window_words=window_words,
            may_act=actor(session.workspace) is not None,
            entered=_entered_since_the_last_run(session),
        )
    )


def _entered_since_the_last_run(session: Session) -> list[str]:
    """The wheels whose lines do not yet allow for sizes that were typed in: both of each such wheelset."""
    last_run = session.snapshot.scan("runs").filter(pl.col("outcome") != "failed").select(pl.max("started_at"))
    audit = session.snapshot.scan("audit").filter(pl.col("done_at") > (last_run.collect().item() or datetime.min))
    withdrawn = audit.filter(action="withdrawn").select("reference")
    rows = audit.filter(pl.col("action").is_in(["entered", "correction"]), pl.col("done_by").is_not_null())
    wheels = with_keys(rows.join(withdrawn, on="reference", how="anti").collect())["wheel"]
    return [wheel for one in wheels for wheel in wheels_of_axle(one)]
