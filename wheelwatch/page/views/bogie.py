"""Bogie: one bogie's wheels, past and forecast. Notifications link here as /bogie?id=…."""

from itertools import cycle

import altair as alt
import polars as pl
import streamlit as st

from schemas.dimensions import DIMENSIONS, STAGES, measurement
from schemas.identity import wheel_name
from schemas.reasons import reason_words
from schemas.table import Row
from wheelwatch.page import widgets
from wheelwatch.page.sawtooth import event_marks, forecast_band, sawtooth
from wheelwatch.page.session import Session
from wheelwatch.page.views.alerts import alert_card
from wheelwatch.presentation.labels import BLUE, ORANGE
from wheelwatch.presentation.overview import gravest_first, short_name

MOST_ALERTS = 5


def show(session: Session) -> None:
    known = session.snapshot.scan("records").filter(fleet=session.fleet).unique("bogie_key", keep="last")
    names = dict(known.select("bogie_key", name=short_name()).sort("name").collect().rows())
    linked = st.query_params.get("id")
    if linked and linked not in names and linked != st.session_state.get("bogie shown"):
        st.warning("The bogie in this link has no accepted record. Its rows may be in quarantine, under Data quality.")
    keys = list(names)
    start = linked if linked in names else next(iter(session.overview.bogies["bogie_key"]), keys[0])
    with st.container(horizontal=True, vertical_alignment="bottom"):
        key = st.selectbox("Bogie", keys, keys.index(start), format_func=names.__getitem__, width=260)
        st.query_params["id"] = st.session_state["linked"] = st.session_state["bogie shown"] = key
        records = session.snapshot.scan("records").filter(bogie_key=key).sort("wheel", "step").collect()
        wheels = dict(
            records.sort("axle", "side", "date")
            .select("wheel", name=wheel_name() + pl.format(" ({})", "wheelset").fill_null(""))
            .rows()
        )
        wheel = st.selectbox("Wheel", list(wheels), format_func=wheels.__getitem__, width=220)
        has_odometer = records["odometer_km"].is_not_null().any()
        by_distance = (
            st.radio("Along", ["Distance", "Date"], int(not has_odometer), horizontal=True, disabled=not has_odometer)
            == "Distance"
        )
    newest = records.sort("date").row(-1, named=True)
    st.text(
        f"Bogie {names[key]}"
        + (f", last recorded on vehicle {newest['vehicle']}" if newest["vehicle"] and newest["bogie"] else "")
        if newest["bogie"]
        else names[key].capitalize()
    )
    alerts = session.snapshot.scan("alerts").filter(bogie_key=key).collect()
    forecasts = session.rows("forecasts", bogie_key=key)
    own, along = records.filter(wheel=wheel), "odometer_km" if by_distance else "date"
    if _is_measured(own, "diameter"):
        _diameter(session, own, alerts, forecasts.filter(wheel=wheel), along)
    _profile(session, own, session.rows("condition", wheel=wheel), along)
    _cuts(session, wheel)
    current = gravest_first(alerts.filter(pl.col("state") != "resolved"))
    if current.height:
        st.markdown("##### Alerts")
        for alert in current.head(MOST_ALERTS).to_dicts():
            alert_card(session, alert, link=False)
    if _is_measured(records, "diameter"):
        _plan(session, records, forecasts)
    st.markdown("##### Records")
    shown = [
        "date",
        "month_only",
        "vehicle",
        "axle",
        "side",
        "event",
        "odometer_km",
        "reason",
        "diameter_before_mm",
        "diameter_after_mm",
    ]
    shown += ["flange_thickness_before_mm", "flange_thickness_after_mm", "source_file", "source_sheet", "source_row"]
    listed = records.sort("date", "axle", "side", descending=[True, False, False])
    widgets.table(
        listed.with_columns(reason=pl.when(pl.col("reason").is_not_null()).then(reason_words())).select(shown),
        "records",
    )


def _diameter(
    session: Session, records: pl.DataFrame, alerts: pl.DataFrame, forecast: pl.DataFrame, along: str
) -> None:
    scrap = session.fleet_settings.scrap_diameter_mm
    band = forecast_band(forecast.row(0, named=True), scrap, along) if forecast.height and scrap else []
    layers = [*band, *event_marks(records, alerts, along)]
    widgets.chart(sawtooth(records, "diameter", "Diameter", along, ("Scrap", scrap) if scrap else None, layers), 340)
    if band:
        row = forecast.row(0, named=True)
        st.caption(
            f"Each drop is a turning. The shaded wedge is a forecast: scrap around {row['scrap_date_p50']}, "
            "and nine times in ten "
            f"between {row['scrap_date_p05']} and {row['scrap_date_p95']}."
        )
    elif not scrap:
        st.caption(
            "Each drop is a turning. Set scrap_diameter_mm in wheelwatch.toml to see the scrap line and a forecast."
        )
    else:
        st.caption(
            "Each drop is a turning. There is no forecast: the wheel is no longer in the records, "
            "or Reliability says why."
        )


def _is_measured(records: pl.DataFrame, dimension: str) -> bool:
    return any(records[measurement(dimension, stage)].is_not_null().any() for stage in STAGES)


def _profile(session: Session, records: pl.DataFrame, condition: pl.DataFrame, along: str) -> None:
    """Each dimension but the diameter, against the limit that the wheel heads for."""
    measured = [name for name in DIMENSIONS if name != "diameter" and _is_measured(records, name)]
    if "flange_thickness" not in measured:
        st.info("The records have no flange thickness. Add it to the exports to see it here.")
    for name, place in zip(measured, cycle(st.columns(min(len(measured), 2) or 1))):
        words, standing = DIMENSIONS[name].words.capitalize(), condition.filter(dimension=name).to_dicts()
        limit = next((("Limit", row["limit_mm"]) for row in standing if row["limit_mm"] is not None), None)
        with place:
            st.markdown(f"##### {words}")
            widgets.chart(sawtooth(records, name, words, along, limit, []), 300)
            for row in standing:
                st.caption(_in_words(row))


def _in_words(condition: Row) -> str:
    size = "" if condition["estimate_mm"] is None else f"About {condition['estimate_mm']:.1f} mm by all its readings. "
    due = condition["limit_date_p50"]
    return f"{size}{condition['status'].capitalize()}. " + (
        f"At its limit around {due}." if due else condition["note"] or ""
    )


def _cuts(session: Session, wheel: str) -> None:
    turnings = session.snapshot.scan("wear").filter(wheel=wheel).sort("step").collect()
    if turnings.is_empty():
        return
    st.markdown("##### Cut against natural wear")
    day = pl.col("date").cast(pl.String).str.head(pl.when("month_only").then(7).otherwise(10))
    parts = turnings.select(day=day, **{"Cut": "cut_mm", "Natural wear": "natural_wear_mm"})
    bars = (
        alt.Chart(parts.unpivot(index="day").drop_nulls())
        .mark_bar()
        .encode(
            alt.X("day:O", title="Turning").axis(labelAngle=-45),
            alt.Y("value:Q", title="Diameter lost (mm)"),
            widgets.encoded({"Cut": BLUE, "Natural wear": ORANGE}, "variable"),
            alt.Order("variable:N"),
            tooltip=[alt.Tooltip("variable", title="Kind"), alt.Tooltip("value", title="mm")],
        )
    )
    widgets.chart(bars, 260)


def _plan(session: Session, records: pl.DataFrame, forecasts: pl.DataFrame) -> None:
    """The bogie from above: a column per axle, with its left wheel over its right."""
    st.markdown("##### Wheels")
    latest = (
        records.sort("date", "step")
        .unique(["axle", "side"], keep="last")
        .join(forecasts.select("wheel", "scrap_date_p50"), on="wheel", how="left")
    )
    scrap, soon = (session.fleet_settings.scrap_diameter_mm, session.workspace.settings.alerts.scrap_notice_days)
    axles = latest["axle"].unique().sort().to_list()[:8]
    for place, axle in zip(st.columns(max(len(axles), 3)), axles, strict=False):
        for wheel in latest.filter(axle=axle).sort("side").to_dicts():
            diameter, due = wheel["diameter_after_mm"] or wheel["diameter_before_mm"], wheel["scrap_date_p50"]
            with place.container(border=True, gap="xsmall"):
                lines = [f"Axle {axle}, {wheel['side']}: " + (f"{diameter:.1f} mm" if diameter else "not measured")]
                lines += [f"{diameter - scrap:.1f} mm above scrap"] if diameter and scrap and diameter >= scrap else []
                st.text(", ".join(lines))
                if diameter and scrap and diameter < scrap:
                    st.badge("■ Below the scrap diameter", color="red")
                elif due:
                    is_soon = (due - session.overview.as_of).days <= soon
                    st.badge(
                        f"{'▲' if is_soon else '✓'} Scrap around {due:%Y-%m}", color="orange" if is_soon else "gray"
                    )
