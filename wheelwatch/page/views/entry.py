"""Entry: the sizes from a job that was just done. A line of Today links here as /entry?wheel=…."""

from datetime import date, datetime
from typing import Literal

import polars as pl
import streamlit as st

from alerts.actions import UNIT, wheelset_place
from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.errors import UsageError
from schemas.record import SIDES
from schemas.table import Row
from schemas.tables.planning import EVENT_OF_ACTION
from wheelwatch.page import widgets
from wheelwatch.page.address import addressed_wheelset, wheelset_records
from wheelwatch.page.entering import BOX_WIDTH, as_metric, as_shown, label_of, save_button
from wheelwatch.page.session import Session, actor

_DONE = {"inspection": "Measured", "reprofiling": "Turned", "installation": "Renewed"}
_STAGES = {"inspection": ("before",), "reprofiling": STAGES, "installation": ("after",)}
_OF_WHEELSET = ("train", "vehicle", "bogie", "bogie_position", "axle", "wheelset", "simulated")
_OF_TURNING = {"reason": "Reason for turning", "lathe": "Lathe", "operator": "Operator"}

Typed = dict[str, str]  # by column


def show(session: Session) -> None:
    if not (by := actor(session.workspace)):
        st.info("The page is read-only for you, so you cannot enter sizes.")
        return
    if (own := addressed_wheelset(session.snapshot)).is_empty():
        st.info("To enter sizes, start from a line of Today, or from a wheelset that you find with the search box.")
        return
    job, subject = _job(session, own), own["wheel"][0]
    wheelsets = [wheelset_records(session.snapshot, wheel) for wheel in job["wheel"]] or [own]
    st.markdown("##### Enter sizes")
    st.text(own.tail(1).select(UNIT).item())
    usual = EVENT_OF_ACTION[job["action"][0]] if job.height else "inspection"
    event = st.radio(
        "What was done",
        list(_DONE),
        list(_DONE).index(usual),
        _DONE.__getitem__,
        key=f"done {subject}",
        horizontal=True,
    )
    with st.form("entry", border=False, enter_to_submit=False):
        with st.container(horizontal=True):
            day = st.date_input("On", session.snapshot.today, format="YYYY-MM-DD", width=BOX_WIDTH)
            in_use = [name for name in _OF_TURNING if event == "reprofiling" and own[name].count()]
            shared = {name: st.text_input(_OF_TURNING[name], width=BOX_WIDTH).strip() or None for name in in_use}
        st.caption("Leave empty what was not measured, and a wheelset that was left alone.")
        typed = [_wheelset_boxes(records, event, job) for records in wheelsets]

        def rows() -> pl.DataFrame:
            when = _when(day, event, session.snapshot.today)
            wheels = [row for records, sides in zip(wheelsets, typed, strict=True) for row in _rows(records, sides)]
            return pl.DataFrame([row | when | shared | {"event": event} for row in wheels], infer_schema_length=None)

        outcome = "The sizes are saved. If nothing more is needed, the line goes when the update ends."
        save_button(session, "Save the sizes", rows, by, outcome, subject, then="today")


def _job(session: Session, own: pl.DataFrame) -> pl.DataFrame:
    """The rows of `actions` that share this wheelset's line on Today."""
    actions = session.overview.actions.with_columns(unit=UNIT).sort("priority")
    line = actions.filter(pl.col("wheel").is_in(own["wheel"].implode()))
    return actions.join(line, on=["unit", "urgency", "action"], how="semi", maintain_order="left")


def _wheelset_boxes(records: pl.DataFrame, event: str, job: pl.DataFrame) -> dict[str, Typed]:
    """What is typed for each side. No box is filled in beforehand, so that an old size cannot pass for a new one."""
    key = records["wheel"][0]
    measured = [name for name in DIMENSIONS if _last_size(records, name) is not None]
    dimensions = measured if event == "inspection" or "diameter" in measured else ["diameter", *measured]
    with st.container(border=True, gap="xsmall"):
        place = records.tail(1).select(wheelset_place()).item()
        st.text(place[:1].upper() + place[1:])
        for why in job.filter(pl.col("wheel").is_in(records["wheel"].implode()))["why"]:
            widgets.message(why)
        both: Typed = {}
        with st.container(horizontal=True, gap="xsmall"):
            if event == "installation" and records["wheelset"][-1]:
                both["wheelset"] = st.text_input("New wheelset's serial", key=f"{key} serial", width=BOX_WIDTH)
            if (odometers := records.filter(~pl.col("odometer_derived"))["odometer_km"].drop_nulls()).len():
                both["odometer_km"] = _box("odometer_km", key, odometers[-1], with_stage=False)
        sides = {}
        for side, half in zip(SIDES, st.columns(2), strict=True):
            with half.container(gap="xsmall"):
                st.markdown(f"**{side.capitalize()} wheel**")
                sides[side] = both | _size_boxes(records.filter(side=side), f"{key} {side}", dimensions, event)
    return sides


def _size_boxes(records: pl.DataFrame, key: str, dimensions: list[str], event: str) -> Typed:
    columns = {measurement(name, stage): name for name in dimensions for stage in _STAGES[event]}
    is_turning = event == "reprofiling"  # then each row of boxes has one size, before and after
    width: int | Literal["stretch"] = 2 * BOX_WIDTH + 10 if is_turning else "stretch"
    with st.container(horizontal=True, gap="xsmall", vertical_alignment="bottom", width=width):
        return {
            column: _box(column, key, _last_size(records, name), with_stage=is_turning)
            for column, name in columns.items()
        }


def _box(column: str, key: str, last: float | None, with_stage: bool) -> str:
    hint = None if last is None else f"last {as_shown(column, last)}"
    return st.text_input(label_of(column, with_stage), key=f"{key} {column}", placeholder=hint, width=BOX_WIDTH)


def _last_size(records: pl.DataFrame, dimension: str) -> float | None:
    sizes = pl.coalesce(measurement(dimension, stage) for stage in reversed(STAGES))
    return records.select(sizes.drop_nulls().last()).item()


def _when(day: date | None, event: str, today: date) -> Row:
    """With the time of day, a reading taken again stands beside the first of that day, and does not replace it."""
    if day is None or day > today:
        raise UsageError(f"Give the day on which it was done, {today} at the latest.")
    is_timed = event == "inspection" and day == today
    return {"date": day, "time": f"{datetime.now():%H:%M:%S}" if is_timed else None}


def _rows(records: pl.DataFrame, sides: dict[str, Typed]) -> list[Row]:
    """One for each wheel that has a size."""
    place, rows = records.select(_OF_WHEELSET).row(-1, named=True), []
    for side, typed in sides.items():
        figures = {column: as_metric(column, text) for column, text in typed.items() if column != "wheelset"}
        if any(value is not None for column, value in figures.items() if column != "odometer_km"):
            serial = typed.get("wheelset", place["wheelset"])
            if serial is not None and not serial.strip():
                raise UsageError(f"Give the serial of the wheelset that took the place of {place['wheelset']}.")
            rows.append(place | figures | {"wheelset": serial, "side": side})
    return rows
