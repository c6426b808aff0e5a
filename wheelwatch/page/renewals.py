"""Why wheels were renewed: the fleet's count by cause, and one wheel's renewals in words."""

import polars as pl
import streamlit as st

from kpi.wording import size
from schemas.reasons import UNKNOWN_CAUSE
from schemas.table import Row
from schemas.tables.ledger import Renewals
from wheelwatch.page import widgets
from wheelwatch.page.session import Session


def causes_of_renewal(session: Session) -> None:
    if (rows := _renewals(session)).is_empty():
        return
    st.markdown("##### Why wheels were renewed")
    counts = rows.group_by(cause="renewal_cause").agg(wheels=pl.len(), stated_in_the_records=pl.sum("cause_recorded"))
    widgets.grid(counts.sort("wheels", "cause", descending=[True, False]), "causes of renewal")
    if UNKNOWN_CAUSE in counts["cause"]:
        lacking = (
            "the wheel was not last measured near its scrap diameter"
            if session.fleet_settings.scrap_diameter_mm
            else "without scrap_diameter_mm in the settings a low diameter cannot be recognised"
        )
        st.caption(f"Unknown: no installation record gives a reason, and {lacking}.")
    with st.expander(f"All {rows.height:,} renewals"):
        widgets.table(Renewals.as_exported(rows).drop("fleet").reverse(), "renewals")


def renewals_of_wheel(session: Session, wheel: str) -> None:
    if rows := _renewals(session, wheel=wheel).sort("life").to_dicts():
        widgets.message("\n".join(map(_in_words, rows)))


def _renewals(session: Session, **equal: str) -> pl.DataFrame:
    """The first release's snapshot cannot give them."""
    return session.rows("renewals", **equal) if "renewals" in session.snapshot.manifest.tables else Renewals.of([])


def _in_words(renewal: Row) -> str:
    last = f", last measured at {size(renewal['last_diameter_mm'])}" if renewal["last_diameter_mm"] else ""
    cause = renewal["renewal_cause"]
    if renewal["cause_recorded"]:
        return f"Renewed on {renewal['renewed_on']}{last}. The recorded cause: {cause}."
    guess = "" if cause == UNKNOWN_CAUSE else f"; it was probably the {cause}"
    return f"Renewed by {renewal['renewed_on']}{last}. The records give no cause{guess}."
