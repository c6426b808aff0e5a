"""The page's address holds the fleet and the subject, so any view can be linked to."""

import polars as pl
import streamlit as st

from warehouse.snapshot.reader import Snapshot

# A subject's key in the address, and the column of the records that it names.
SUBJECTS = {"id": "bogie_key", "vehicle": "vehicle", "train": "train"}


def follow_address(snapshot: Snapshot, path: str, fleets: list[str]) -> None:
    """A new address decides the fleet, once. After that the visitor may choose another."""
    address = (path, st.query_params.to_dict())
    if address != st.session_state.get("address") and (fleet := _fleet_of(snapshot, *address)) in fleets:
        st.session_state["fleet"] = fleet


def remember_address(path: str) -> None:
    st.session_state["address"] = (path, st.query_params.to_dict())


def _fleet_of(snapshot: Snapshot, path: str, given: dict[str, str]) -> str | None:
    if "fleet" in given:
        return given["fleet"]
    table, columns = ("alerts", {"id": "id"}) if path == "alerts" else ("records", SUBJECTS)
    if equal := {column: given[key] for key, column in columns.items() if key in given}:
        owners = snapshot.scan(table).filter(pl.lit(True), **equal).select("fleet").tail(1).collect()
        return owners.item() if owners.height else None
    return None
