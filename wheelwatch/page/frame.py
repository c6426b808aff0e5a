"""What surrounds every view: navigation, the choice of fleet, the mark on simulated data, and reloading."""

import os
from collections.abc import Callable

import polars as pl
import streamlit as st
from streamlit.navigation.page import StreamlitPage

from alerts.delivery.undelivered import undelivered
from schemas.errors import WheelwatchError
from schemas.tables.alerts import Dispatches
from warehouse.snapshot import NoSnapshot, read_manifest
from wheelwatch.api.workspace import Workspace
from wheelwatch.page.server import WORKSPACE_VARIABLE
from wheelwatch.page.session import Session, needs_sign_in, snapshot_at
from wheelwatch.page.views import alerts, bogie, condition, fleet, planning, quality, reliability
from wheelwatch.presentation.overview import fleet_names

POLL_SECONDS = 5
VIEWS: dict[str, tuple[str, Callable[[Session], None]]] = {
    "fleet": ("Fleet", fleet.show),
    "bogie": ("Bogie", bogie.show),
    "condition": ("Condition", condition.show),
    "alerts": ("Alerts", alerts.show),
    "reliability": ("Reliability", reliability.show),
    "planning": ("Planning", planning.show),
    "quality": ("Data quality", quality.show),
}


def show() -> None:
    st.set_page_config(page_title="wheelwatch", layout="wide")
    st.html("<style>.stMainBlockContainer {padding: 4rem 2.5rem 3rem}</style>")
    pages = {
        path: st.Page(lambda: None, title=title, url_path=path, default=path == "fleet")
        for path, (title, _) in VIEWS.items()
    }
    path = st.navigation(list(pages.values()), position="top").url_path or "fleet"
    if needs_sign_in():
        st.button("Sign in", on_click=st.login, type="primary")
        return
    version = _version()
    _reload_when_newer(version)
    try:
        _show_view(path, pages, version)
    except WheelwatchError as error:
        st.error("The page cannot be shown.")
        st.text(str(error))


def _show_view(path: str, pages: dict[str, StreamlitPage], version: str | None) -> None:
    workspace = Workspace(os.environ[WORKSPACE_VARIABLE])
    snapshot = snapshot_at(str(workspace.folder.root), version) if version else None
    fleets = fleet_names(snapshot) if snapshot else []
    if snapshot and (failing := undelivered(snapshot.read(Dispatches))):
        st.error("Alerts are not being delivered.")
        st.text("\n".join(failing.values()))
    if not snapshot or not (fleets or path in ("alerts", "quality")):
        st.subheader("No records yet")
        st.write("Put a lathe export in this folder, and run `wheelwatch run`. This page then fills by itself.")
        st.text(str(workspace.folder.inbox))
        st.write(
            "If a file was loaded and nothing shows, its rows are under Data quality. To look around first, "
            "try `wheelwatch demo`."
        )
        return
    if path == "bogie" and (linked := st.query_params.get("id")) != st.session_state.get("linked"):
        st.session_state["linked"] = linked  # a link decides the fleet, once
        owner = snapshot.scan("records").filter(pl.col("bogie_key") == (linked or "")).select("fleet").tail(1).collect()
        st.session_state.update({"fleet": owner.item()} if owner.height else {})
    with st.container(horizontal=True, vertical_alignment="center"):
        if len(fleets) > 1:
            st.selectbox("Fleet", fleets, key="fleet", label_visibility="collapsed", width=220)
        chosen = st.session_state["fleet"] if len(fleets) > 1 else next(iter(fleets), "default")
        if snapshot.table("fleets").filter(fleet=chosen)["simulated"].any():
            st.badge("Simulated data", color="orange")
        elif snapshot.manifest.simulated:
            st.badge("This workspace also holds simulated data", color="gray")
        if snapshot.manifest.as_of:
            st.badge(f"As of {snapshot.manifest.as_of}", color="gray")
        if st.user.get("is_logged_in"):
            st.button("Sign out", on_click=st.logout, type="tertiary")
    VIEWS[path][1](Session(workspace, snapshot, chosen, pages))


def _version() -> str | None:
    try:
        return read_manifest(Workspace(os.environ[WORKSPACE_VARIABLE]).folder.snapshot).version
    except NoSnapshot:
        return None
    except WheelwatchError:
        return "unreadable"  # reading it again says why


@st.fragment(run_every=POLL_SECONDS)
def _reload_when_newer(shown: str | None) -> None:
    if _version() != shown:
        st.rerun()
