"""Settings: forms for limits, targets, routes and units, and who has changed them."""

import streamlit as st

from schemas.tables.settings import SettingChanges
from wheelwatch.page import widgets
from wheelwatch.page.forms import limits, routes, targets
from wheelwatch.page.forms.form import Fields, save
from wheelwatch.page.session import Session, actor

_UNITS = {"metric": "Millimetres and kilometres", "imperial": "Inches and miles"}


def show(session: Session) -> None:
    if not (by := actor(session.workspace)):
        st.info("This page is read-only for you, so the settings are not shown.")
        return
    forms = {"Limits": limits.show, "Targets": targets.show, "Routes": routes.show, "Units": _units}
    # With its state kept, the tab stays open when a notice comes or goes above it.
    *tabs, changes = st.tabs([*forms, "Changes"], key="settings tab", on_change="rerun")
    for tab, form in zip(tabs, forms.values(), strict=True):
        with tab:
            form(session, by)
    with changes:
        _changes(session)


def _units(session: Session, by: str) -> None:
    fields = Fields("display")
    with st.form("display", border=False, enter_to_submit=False):
        fields.one_of("units", "Show sizes and distances in", session.workspace.settings.display.units, _UNITS, 340)
        st.caption("For everyone: in the page, messages, the report and the lathe sheet. Exported tables stay metric.")
        save(session, "Save the units", by, lambda: {fields.table: fields.changed})


def _changes(session: Session) -> None:
    changes = session.snapshot.read(SettingChanges).sort("changed_at", "setting", descending=[True, False])
    st.caption("Those made here. An edit of wheelwatch.toml by hand is not listed.")
    if changes.height:
        widgets.table(changes, "setting_changes")
