"""Alerts: filter them, see the evidence and whether they were delivered, acknowledge or silence them."""

import json
from datetime import date, timedelta

import polars as pl
import streamlit as st

from alerts.rules import RULES
from kpi.definitions import KPIS
from kpi.wording import counted
from schemas.table import Row
from schemas.tables.alerts import ALERT_STATES, SEVERITIES, SOLE_DESTINATION
from wheelwatch.page import trends, widgets
from wheelwatch.page.session import Session, actor, shown_units
from wheelwatch.presentation.overview import gravest_first, of_fleet
from wheelwatch.presentation.shown import evidence_lines, shown_note

PER_PAGE = 15


def show(session: Session) -> None:
    if linked := st.query_params.get("id"):
        _one(session, linked)
        return
    with st.container(horizontal=True, vertical_alignment="bottom"):
        states = st.pills("State", ALERT_STATES, selection_mode="multi", default=["open"])
        severities = st.pills("Severity", SEVERITIES[::-1], selection_mode="multi", default=["critical", "warning"])
        rules = st.multiselect(
            "Kind", list(RULES), format_func=lambda name: RULES[name].label, placeholder="All", width=260
        )
        text = st.text_input("Search", placeholder="Bogie, vehicle, file or id", width=220).strip().lower()
    alerts = gravest_first(
        of_fleet(session.snapshot.scan("alerts"), session.fleet)
        .filter(
            pl.col("state").is_in(states or ALERT_STATES),
            pl.col("severity").is_in(severities or SEVERITIES),
            pl.col("rule").is_in(rules or list(RULES)),
            pl.concat_str("id", "vehicle", "message", separator=" ", ignore_nulls=True)
            .str.to_lowercase()
            .str.contains(text, literal=True),
        )
        .collect()
    )
    st.caption(
        counted(alerts.height, "alert") + ("." if actor(session.workspace) else ". This page is read-only for you.")
    )
    if alerts.is_empty() and session.snapshot.table("runs").is_empty():
        st.info("Alerts have not been looked for yet. Run `wheelwatch run`.")
    pages = -(-alerts.height // PER_PAGE)
    page = st.number_input(f"Page, of {pages}", 1, pages, width=160) if pages > 1 else 1
    for alert in alerts.slice((page - 1) * PER_PAGE, PER_PAGE).to_dicts():
        alert_card(session, alert)
    with st.expander("As a table"):
        columns = [
            "id",
            "state",
            "severity",
            "rule",
            "event_date",
            "month_only",
            "vehicle",
            "bogie",
            "message",
            "changed_by",
            "note",
        ]
        widgets.table(alerts.select(columns), "alerts")


def _one(session: Session, linked: str) -> None:
    """The alert that the address names, whatever its state, with its evidence laid out."""
    found = session.snapshot.scan("alerts").filter(id=linked).collect().to_dicts()
    if not found:
        st.warning("There is no alert with the id in this link. If it was only just sent, it will show in a moment.")
    for alert in found:
        alert_card(session, alert)
        evidence = json.loads(alert["evidence"])
        if alert["rule"] == "kpi_target" and evidence["kpi"] in KPIS:
            trends.compare(session, KPIS[evidence["kpi"]], evidence["by"], evidence["subject"])
        st.text("\n".join(_evidence(alert, _deliveries(session, alert))))
    widgets.link(session, "alerts", "All alerts")


def alert_card(session: Session, alert: Row, link: bool = True) -> None:
    with st.container(border=True, gap="xsmall"):
        kind, words = st.columns([1, 8], gap="xsmall")
        with kind:
            widgets.alert_badge(alert)
        with words:
            widgets.message(alert["message"])
        deliveries = _deliveries(session, alert)
        with st.container(horizontal=True, vertical_alignment="center"):
            st.text(f"{alert['id']} · {alert['severity']} · {_state(alert)} · {_delivery(deliveries)}", width="stretch")
            if link and _leads_elsewhere(alert):
                widgets.evidence_link(session, alert)
            with st.popover("Evidence"):
                st.text("\n".join(_evidence(alert, deliveries)))
            if (by := actor(session.workspace)) and alert["state"] != "resolved":
                _actions(session, alert, by)


def _leads_elsewhere(alert: Row) -> bool:
    has_chart = alert["rule"] == "kpi_target" and "id" not in st.query_params
    return bool(alert["bogie_key"]) or alert["rule"] == "data_quality" or has_chart


def _actions(session: Session, alert: Row, by: str) -> None:
    key = alert["id"]
    with st.popover("Act"):
        note = st.text_input("Note", key=f"note {key}") or None
        until = st.date_input(
            "Silence until", date.today() + timedelta(30), date.today() + timedelta(1), key=f"until {key}"
        )
        with st.container(horizontal=True):
            if st.button("Acknowledge", key=f"ack {key}", type="primary", disabled=alert["state"] == "acknowledged"):
                session.workspace.acknowledge(key, note, by=by)
                st.rerun()
            if st.button("Silence", key=f"silence {key}"):
                session.workspace.silence(key, until, note, by=by)
                st.rerun()
            if st.button("Resolve", key=f"resolve {key}", help="It opens again if it gets worse."):
                session.workspace.resolve(key, note, by=by)
                st.rerun()


def _state(alert: Row) -> str:
    if alert["state"] == "open":
        return f"open since {alert['raised_at']:%Y-%m-%d}"
    until = f" until {alert['silenced_until']}" if alert["silenced_until"] else ""
    note = f": {shown_note(alert, shown_units())}" if alert["note"] else ""
    return f"{alert['state']}{until} by {alert['changed_by']}, {alert['changed_at']:%Y-%m-%d %H:%M}{note}"


def _deliveries(session: Session, alert: Row) -> pl.DataFrame:
    """A row for each destination, or for the route where the notice has not been handed to any."""
    routes, destinations = (
        session.snapshot.scan(table).filter(id=alert["id"]).collect() for table in ("deliveries", "dispatches")
    )
    rows = pl.concat([destinations, routes.join(destinations, on="notice", how="anti")], how="diagonal")
    is_one_of_several = pl.col("destination") != SOLE_DESTINATION
    place = pl.when(is_one_of_several).then(pl.format("{} ({})", "route", "destination")).otherwise("route")
    return rows.with_columns(route=place).sort("queued_at", "route")


def _delivery(deliveries: pl.DataFrame) -> str:
    waiting = deliveries.filter(pl.col("sent_at").is_null())
    if waiting.height:
        state = "delivery failing" if waiting["attempts"].sum() else "waiting to be sent"
        state = "delivery never confirmed" if waiting["state"].eq_missing("given up").all() else state
        return f"{state}: {', '.join(waiting['route'].unique().sort())}"
    return (
        f"sent: {', '.join(deliveries['route'].unique().sort())}"
        if deliveries.height
        else "not sent: no route takes it"
    )


def _evidence(alert: Row, deliveries: pl.DataFrame) -> list[str]:
    lines = evidence_lines(alert, shown_units())
    for row in deliveries.to_dicts():
        outcome = f"sent {row['sent_at']:%Y-%m-%d %H:%M}" if row["sent_at"] else row["last_error"] or "queued"
        lines.append(f"Route {row['route']}, {row['kind']}: {outcome}")
    return lines or ["The message says all there is."]
