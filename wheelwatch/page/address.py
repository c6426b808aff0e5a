"""The page's address holds the fleet and the subject, so any view can be linked to."""

import polars as pl
import streamlit as st

from schemas.identity import UNKNOWN, wheels_of_axle
from warehouse.snapshot.reader import Snapshot

# A subject's key in the address, and the column of the records that it names.
SUBJECTS = {"id": "bogie_key", "vehicle": "vehicle", "train": "train"}
_OF_WHEELSET = {"serial": "wheelset", "wheel": "wheel"}


def follow_address(snapshot: Snapshot, path: str, fleets: list[str]) -> None:
    """A new address decides the fleet, once. After that the visitor may choose another."""
    address = (path, st.query_params.to_dict())
    if address != st.session_state.get("address") and (fleet := _fleet_of(snapshot, *address)) in fleets:
        st.session_state["fleet"] = fleet


def remember_address(path: str) -> None:
    st.session_state["address"] = (path, st.query_params.to_dict())


def addressed_wheelset(snapshot: Snapshot) -> pl.DataFrame:
    """The records of the wheelset that the address names, by its serial or by one of its wheels."""
    named = next(
        (pl.col(name) == st.query_params[key] for key, name in _OF_WHEELSET.items() if key in st.query_params), False
    )
    wheels = snapshot.scan("records").filter(named).select("wheel").head(1).collect()["wheel"]
    return wheelset_records(snapshot, next(iter(wheels), UNKNOWN))


def wheelset_records(snapshot: Snapshot, wheel: str) -> pl.DataFrame:
    """Those of a wheel and of the other on its axle, in any fleet, the oldest first."""
    records = snapshot.scan("records").filter(pl.col("wheel").is_in(wheels_of_axle(wheel))).collect()
    # The two wheels' steps may differ, where one has a record that the other lacks.
    return records.sort("date", pl.col("step").rank().over("wheel", "date"), "side")


def _fleet_of(snapshot: Snapshot, path: str, given: dict[str, str]) -> str | None:
    if "fleet" in given:
        return given["fleet"]
    table, columns = ("alerts", {"id": "id"}) if path == "alerts" else ("records", SUBJECTS | _OF_WHEELSET)
    if named := [pl.col(column) == given[key] for key, column in columns.items() if key in given]:
        owners = snapshot.scan(table).filter(named[0]).select("fleet").tail(1).collect()
        return owners.item() if owners.height else None
    return None
