"""What every view draws on: the snapshot, the chosen fleet, and who is looking."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl
import streamlit as st
from pandera.typing.polars import DataFrame
from streamlit.navigation.page import StreamlitPage

from alerts.settings import WorkspaceSettings
from flows.workspace import settings_for_showing
from kpi.units import METRIC, Units
from schemas.settings.fleets import FleetSettings
from schemas.tables.condition import Condition
from warehouse.snapshot.reader import Snapshot
from wheelwatch.api.workspace import Workspace
from wheelwatch.page.server import ACCESS_VARIABLE
from wheelwatch.presentation.overview import Overview, overview


class ShownWorkspace(Workspace):
    """If its settings do not load, it is shown with those of the last run, and no one may act on it."""

    def __init__(self, folder: str) -> None:
        super().__init__(folder)
        self._fallback, self.settings_error = settings_for_showing(self.folder)

    @property
    def settings(self) -> WorkspaceSettings:
        return self._fallback if self.settings_error else super().settings


@dataclass(frozen=True)
class Session:
    workspace: Workspace
    snapshot: Snapshot
    fleet: str
    pages: dict[str, StreamlitPage]
    address: dict[str, str]  # what every link carries: the fleet, where there are several

    @cached_property
    def overview(self) -> Overview:
        return overview(self.snapshot, self.fleet, self.workspace.settings)

    @cached_property
    def condition(self) -> DataFrame[Condition]:
        return self.snapshot.read(Condition, fleet=self.fleet)

    @property
    def fleet_settings(self) -> FleetSettings:
        return self.workspace.settings.fleets.get(self.fleet, FleetSettings())

    def rows(self, table: str, **equal: object) -> pl.DataFrame:
        """This fleet's rows of a table."""
        return self.snapshot.scan(table, fleet=self.fleet, **equal).collect()


def shown_units() -> Units:
    """Those of the settings, as the frame found them on this drawing of the page."""
    return st.session_state.get("units", METRIC)


@st.cache_resource(max_entries=2, show_spinner=False)
def snapshot_at(root: str, version: str) -> Snapshot:
    """Cached by version. It holds no file open."""
    return Workspace(root).snapshot()


def actor(workspace: Workspace) -> str | None:
    """The name under which this visitor may act on alerts and load or mend records, or None if they may not."""
    if isinstance(workspace, ShownWorkspace) and workspace.settings_error:
        return None
    access = os.environ.get(ACCESS_VARIABLE)
    if access == "editors":
        return editor(st.user.to_dict(), workspace.settings.serve.editors)
    return "status page" if access == "anyone" else None


def editor(user: Mapping[str, object], editors: list[str]) -> str | None:
    """Some providers send `email_verified` as text. One that never sends it, as Entra ID, is taken at its word."""
    email = str(user.get("email", "")).lower()
    trusted = user.get("is_logged_in") and str(user.get("email_verified", True)).lower() == "true"
    return email if trusted and email in (allowed.lower() for allowed in editors) else None


def needs_sign_in() -> bool:
    return os.environ.get(ACCESS_VARIABLE) == "editors" and not st.user.get("is_logged_in")
