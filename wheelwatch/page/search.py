"""The one search box: it finds a train, vehicle, bogie or wheelset in any fleet."""

import polars as pl
import streamlit as st

from warehouse.snapshot.reader import Snapshot
from wheelwatch.page.session import Session

MOST_FOUND = 8
_KINDS = ("train", "vehicle", "bogie", "wheelset")


def search_box() -> str:
    """What was typed, if anything."""
    prompt = "Find a vehicle, bogie or wheelset"
    key = f"search {st.session_state.get('searches', 0)}"
    return st.text_input(prompt, key=key, placeholder=prompt, label_visibility="collapsed", width=280).strip()


def show_found(session: Session, text: str) -> None:
    """One match, or one that is exact, is opened at once."""
    found = find(session.snapshot, text)
    exact = found.filter("is_exact")
    if found.height == 1 or exact.height == 1:
        _open(session, found, 0)
    with st.container(border=True, gap="xsmall"):
        if found.is_empty():
            st.text(f'No accepted record has a train, vehicle, bogie or wheelset with "{text}" in its name.')
        for at, (kind, name, fleet) in enumerate(found.select("kind", "name", "fleet").head(MOST_FOUND).rows()):
            with st.container(horizontal=True, vertical_alignment="center"):
                if st.button("Open", key=f"found {at}"):
                    _open(session, found, at)
                st.text(f"{kind.capitalize()} {name}" + f", in fleet {fleet}" * (fleet != session.fleet))
        if found.height > MOST_FOUND:
            st.caption(f"And {found.height - MOST_FOUND:,} more. Type more of the name.")


def find(snapshot: Snapshot, text: str) -> pl.DataFrame:
    """Each match with the place of its newest record, the exact ones first."""
    name = pl.col("name").str.to_lowercase()
    matches = (
        snapshot.scan("records")
        .select("fleet", "bogie_key", "wheel", "date", "step", kind=pl.lit(kind), name=kind)
        .filter(name.str.contains(text.lower(), literal=True))
        .group_by("kind", "name")
        .agg(pl.col("fleet", "bogie_key").sort_by("date", "step", "wheel").last())
        for kind in _KINDS
    )
    found = pl.concat(matches).with_columns(is_exact=name == text.lower()).collect()
    return found.sort(~pl.col("is_exact"), pl.col("kind").cast(pl.Enum(_KINDS)), "name")


def _open(session: Session, found: pl.DataFrame, at: int) -> None:
    row = found.row(at, named=True)
    view, subject = {
        "bogie": ("bogie", {"id": row["bogie_key"]}),
        "wheelset": ("wheelset", {"serial": row["name"]}),
    }.get(row["kind"], ("bogie", {row["kind"]: row["name"]}))
    st.session_state["searches"] = st.session_state.get("searches", 0) + 1  # a new box, which is empty
    st.switch_page(session.pages[view], query_params={"fleet": row["fleet"], **subject})
