"""Wheelset: its whole history, under whichever vehicles. Links come here as /wheelset?serial=… or ?wheel=…."""

import polars as pl
import streamlit as st

from alerts.actions import UNIT, jobs, wheelset_place
from kpi.wording import counted
from schemas.record import AFTER, BEFORE, IS_TURNING, SIDES
from schemas.tables.planning import Actions
from wheelwatch.page import widgets
from wheelwatch.page.address import addressed_wheelset
from wheelwatch.page.mending import correct_a_record
from wheelwatch.page.session import Session, actor
from wheelwatch.page.views.bogie import dimension_charts, listed_records

_PLACE = ("train", "vehicle", "bogie", "bogie_position", "axle")
_STATES = {"fitted": "It is fitted", "spare": "It is a spare", "gone": "It is scrapped, retired or no longer seen"}


def show(session: Session) -> None:
    records = addressed_wheelset(session.snapshot)
    if records.is_empty():
        st.info("No accepted record is of such a wheelset. Find one with the search box, or from its vehicle.")
        return
    newest, by = records.row(-1, named=True), actor(session.workspace)
    _summary(session, records)
    with st.container(horizontal=True):
        widgets.link(session, "bogie", "Where it was last", id=newest["bogie_key"], wheel=newest["wheel"])
        if by:
            widgets.link(session, "entry", "Enter a reading or a turning", wheel=newest["wheel"])
    st.markdown("##### Where it has been")
    st.caption("By its records, the newest first. Tick a row to open that place as it is now.")
    stays = _stays(records)
    if (picked := widgets.table(stays.drop("bogie_key"), "stays", selectable=True)) is not None:
        st.switch_page(session.pages["bogie"], query_params=session.address | {"id": stays["bogie_key"][picked]})
    wheels = {records.filter(side=side)["wheel"][0]: side.capitalize() for side in SIDES if side in records["side"]}
    wheel = widgets.in_address("Wheel", "wheel", wheels, newest["wheel"])
    no_alerts = session.snapshot.scan("alerts").head(0).collect()  # those are of bogies, and stay with their view
    dimension_charts(session, records.filter(wheel=wheel).sort("step"), no_alerts, "date")
    listed_records(records)
    if by:
        correct_a_record(session, records, by)


def _summary(session: Session, records: pl.DataFrame) -> None:
    newest = records.tail(1)
    place, serial = newest.select(pl.format("{}, {}", UNIT, wheelset_place())).item(), newest["wheelset"].item()
    turnings = counted(records.filter(IS_TURNING)["date"].n_unique(), "turning")
    lines = [f"Wheelset {serial}" if serial else place, f"On record since {records['date'][0]}, with {turnings}."]
    stock = session.snapshot.scan("wheelsets").filter(pl.col("wheelset") == pl.lit(serial, pl.String)).collect()
    for state, vehicle in stock.select("state", "vehicle").rows():
        lines[-1] += f" {_STATES[state]}{f' to vehicle {vehicle}' if vehicle else ''}."
    if not serial:
        lines.append("It has no serial, so this is the history of its place, whichever wheelsets were there.")
    view = session.overview
    needs = Actions.of(view.actions.filter(pl.col("wheel").is_in(records["wheel"].implode())))
    for job in jobs(needs, view.actions_as_of or view.as_of, 1)[0]:
        lines.append(f"To do: {job.first['action']}, {job.when}. {job.first['why']}")
    st.text(lines[0])
    widgets.message("\n".join(lines[1:]))


def _stays(records: pl.DataFrame) -> pl.DataFrame:
    """One row for each unbroken run of its records in one place, the newest first."""
    is_placed = pl.col("vehicle").is_not_null() | pl.col("bogie").is_not_null()
    last_day = pl.col("date") == pl.max("date")
    return (
        records.group_by(stay=pl.struct("vehicle", "bogie_key", "axle").rle_id())
        .agg(
            pl.when(~is_placed.last()).then(pl.lit("Workshop")).alias("away"),
            pl.col("bogie_key", *_PLACE).last(),
            first_record=pl.min("date"),
            last_date=pl.max("date"),
            times_turned=pl.col("date").filter(IS_TURNING).n_unique(),
            diameter_mm=pl.coalesce(AFTER, BEFORE).filter(last_day).min(),
            month_only=pl.col("month_only").all(),
        )
        .sort("stay", descending=True)
        .with_columns(vehicle=pl.coalesce("vehicle", "away"))
        .drop("stay", "away")
    )
