"""What surrounds every view: navigation, the choice of fleet, the mark on simulated data, and reloading."""

import os
from collections.abc import Callable

import streamlit as st
from streamlit.navigation.page import StreamlitPage

from alerts.delivery.undelivered import undelivered
from schemas.errors import WheelwatchError
from schemas.settings import DEFAULT_FLEET
from schemas.tables.alerts import Dispatches
from warehouse.snapshot.reader import NoSnapshot, Snapshot, read_manifest
from wheelwatch.api.workspace import Workspace
from wheelwatch.page import background, search, widgets
from wheelwatch.page.address import follow_address, remember_address
from wheelwatch.page.server import WORKSPACE_VARIABLE
from wheelwatch.page.session import Session, ShownWorkspace, needs_sign_in, snapshot_at
from wheelwatch.page.upload import bring_in_a_file
from wheelwatch.page.views import alerts, bogie, entry, fleet, planning, quality, reliability, settings, today, wheelset
from wheelwatch.presentation.overview import fleet_names, living_first
from wheelwatch.presentation.shown import units_of

POLL_SECONDS = 5
_STYLE = """<style>
.stMainBlockContainer {padding: 4rem min(2.5rem, 4vw) 1rem}
[data-testid="stMetricValue"] {font-size: 1.5rem}
/* Streamlit forgets a download's data as soon as it starts to redraw, so its old button must take no click. */
[data-stale="true"]:has(.stDownloadButton) {cursor: progress}
[data-stale="true"] .stDownloadButton {pointer-events: none}
</style>"""
VIEWS: dict[str, tuple[str, Callable[[Session], None]]] = {
    "today": ("Today", today.show),
    "fleet": ("Fleet", fleet.show),
    "bogie": ("Vehicle and bogie", bogie.show),
    "alerts": ("Alerts", alerts.show),
    "reliability": ("Reliability", reliability.show),
    "planning": ("Planning", planning.show),
    "quality": ("Data quality", quality.show),
    "settings": ("Settings", settings.show),
    "wheelset": ("Wheelset", wheelset.show),
    "entry": ("Enter sizes", entry.show),
}
BY_LINK_ONLY = ("wheelset", "entry")  # they need a subject, so the navigation leaves them out


def show() -> None:
    st.set_page_config(page_title="wheelwatch", layout="wide")
    st.html(_STYLE)
    pages = {
        path: st.Page(
            lambda: None,
            title=title,
            url_path=path,
            default=path == "today",
            visibility="hidden" if path in BY_LINK_ONLY else "visible",
        )
        for path, (title, _) in VIEWS.items()
    }
    path = st.navigation(list(pages.values()), position="top").url_path or "today"
    if path == "today" and {"kpi", "by"} & st.query_params.keys():  # an address from when Fleet was the first view
        st.switch_page(pages["fleet"], query_params=st.query_params.to_dict())
    if needs_sign_in():
        st.button("Sign in", on_click=st.login, type="primary")
        return
    version = _version()
    _reload_when_newer(version, background.is_running())
    try:
        _show_view(path, pages, version)
    except WheelwatchError as error:
        widgets.problem("The page cannot be shown.", str(error))


def _show_view(path: str, pages: dict[str, StreamlitPage], version: str | None) -> None:
    workspace = ShownWorkspace(os.environ[WORKSPACE_VARIABLE])
    if workspace.settings_error:
        stands = "The settings have a mistake. Until it is mended nothing runs, and this page is read-only."
        widgets.problem(stands, str(workspace.settings_error))
    snapshot = snapshot_at(str(workspace.folder.root), version) if version else None
    st.session_state["units"] = units_of(workspace.settings, snapshot)
    fleets = living_first(fleet_names(snapshot), workspace.settings) if snapshot else []
    with st.container():  # always there, so that a notice that comes or goes does not redraw a form that is in use
        _notices(snapshot)
    if not snapshot or not (fleets or path in ("alerts", "quality", "settings")):
        _no_records(workspace)
        return
    follow_address(snapshot, path, fleets)
    with st.container(horizontal=True, vertical_alignment="center"):
        chosen = _choose_fleet(fleets)
        wanted = search.search_box()
        _badges(snapshot, chosen)
    address = {"fleet": chosen} if len(fleets) > 1 else {}
    if not address.items() <= st.query_params.to_dict().items():
        st.query_params.update(address)
    remember_address(path)
    session = Session(workspace, snapshot, chosen, pages, address)
    if wanted:
        search.show_found(session, wanted)
    VIEWS[path][1](session)


def _notices(snapshot: Snapshot | None) -> None:
    if snapshot and (failing := undelivered(snapshot.read(Dispatches))):
        widgets.problem("Alerts are not being delivered.", " ".join(failing.values()))
    if outcome := st.session_state.get("outcome"):
        widgets.message(outcome)
    if background.is_running():
        st.info("Updating the models and looking for alerts. The first time takes a minute or two.")
    else:
        st.session_state.pop("outcome", None)


def _choose_fleet(fleets: list[str]) -> str:
    """The choice is kept apart from the list's own state, which Streamlit may forget on a change of view."""
    if len(fleets) < 2:
        return next(iter(fleets), DEFAULT_FLEET)

    def keep() -> None:
        st.session_state["fleet"] = st.session_state["list fleet"]
        st.query_params.clear()

    kept = st.session_state.get("fleet")
    st.session_state["list fleet"] = kept if kept in fleets else fleets[0]
    return st.selectbox("Fleet", fleets, key="list fleet", on_change=keep, label_visibility="collapsed", width=220)


def _no_records(workspace: Workspace) -> None:
    st.subheader("No records yet")
    bring_in_a_file(workspace)
    st.write("You can also put exports in this folder, and run `wheelwatch run`. This page then fills by itself.")
    st.text(str(workspace.folder.inbox))
    st.write(
        "If a file was loaded and nothing shows, its rows are under Data quality. To look around first, "
        "try `wheelwatch demo`."
    )


def _badges(snapshot: Snapshot, fleet: str) -> None:
    if snapshot.table("fleets").filter(fleet=fleet)["simulated"].any():
        st.badge("Simulated data", color="orange")
    elif snapshot.manifest.simulated:
        st.badge("This workspace also holds simulated data", color="gray")
    if snapshot.manifest.as_of:
        st.badge(f"As of {snapshot.manifest.as_of}", color="gray")
    if st.user.get("is_logged_in"):
        st.button("Sign out", on_click=st.logout, type="tertiary")


def _version() -> str | None:
    try:
        return read_manifest(Workspace(os.environ[WORKSPACE_VARIABLE]).folder.snapshot).version
    except NoSnapshot:
        return None
    except WheelwatchError:
        return "unreadable"  # reading it again says why


@st.fragment(run_every=POLL_SECONDS)
def _reload_when_newer(shown: str | None, was_running: bool) -> None:
    if (_version(), background.is_running()) != (shown, was_running):
        st.rerun()
