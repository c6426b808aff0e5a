"""What every view draws on: the snapshot, the chosen fleet, and who is looking."""

import os
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import polars as pl
import streamlit as st

from schemas.settings.fleets import FleetSettings
from warehouse.snapshot import Snapshot
from wheelwatch.api import Workspace
from wheelwatch.overview import Overview, overview
from wheelwatch.page.server import ACCESS_VARIABLE


@dataclass(frozen=True)
class Session:
    workspace: Workspace
    snapshot: Snapshot
    fleet: str
    pages: dict[str, Any]

    @cached_property
    def overview(self) -> Overview:
        return overview(self.snapshot, self.fleet, self.workspace.settings)

    @property
    def fleet_settings(self) -> FleetSettings:
        return self.workspace.settings.fleets.get(self.fleet, FleetSettings())

    def rows(self, table: str, **equal: Any) -> pl.DataFrame:
        """This fleet's rows of a table."""
        return self.snapshot.scan(table).filter(fleet=self.fleet, **equal).collect()


@st.cache_resource(max_entries=2, show_spinner=False)
def snapshot_at(root: str, version: str) -> Snapshot:
    """Cached by version, so that each file's checksum is worked out once. It holds no file open."""
    return Workspace(root).snapshot()


def actor(workspace: Workspace) -> str | None:
    """The name under which this visitor may act on alerts, or None if they may not."""
    access = os.environ.get(ACCESS_VARIABLE)
    if access == "editors":
        return editor(st.user.to_dict(), workspace.settings.serve.editors)
    return "status page" if access == "anyone" else None


def editor(user: dict[str, Any], editors: list[str]) -> str | None:
    email = str(user.get("email", "")).lower()
    trusted = user.get("is_logged_in") and user.get("email_verified", True)
    return email if trusted and email in (allowed.lower() for allowed in editors) else None


def needs_sign_in() -> bool:
    return os.environ.get(ACCESS_VARIABLE) == "editors" and not st.user.get("is_logged_in")
