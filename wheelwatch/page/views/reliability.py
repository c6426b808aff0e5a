"""Reliability: what the lifetime models say, and how far they can be trusted."""

from datetime import datetime
from typing import Literal

import altair as alt
import polars as pl
import streamlit as st

from kpi.wording import roughly
from schemas.reasons import REASONS
from schemas.table import Row
from schemas.tables.models import STEPWISE, WHEEL_LIFE
from wheelwatch.page import widgets
from wheelwatch.page.renewals import causes_of_renewal
from wheelwatch.page.session import Session, shown_units
from wheelwatch.page.widgets import Drawing
from wheelwatch.presentation.labels import BLUE, GREY, RED, model_title

MOST_GROUPS = 40
_HEALTH = {"current": "✓ Sound", "old": "▲ Old", "unsound": "■ Not sound", "waiting": "… Waiting for data"}


def show(session: Session) -> None:
    models = session.rows("models").sort("model")
    if models.is_empty():
        st.info("No model has been fitted yet. Run `wheelwatch run`, which fits them when there is enough data.")
        return
    fitted = {row["model"]: row for row in models.filter(pl.col("state").is_in(["current", "old"])).to_dicts()}
    if fitted:
        smooth = sorted((name for name in fitted if not name.endswith(STEPWISE)), key=lambda name: ":" in name) or list(
            fitted
        )
        name = st.selectbox("Model", smooth, format_func=model_title, width=420)
        if fitted[name]["state"] == "old":
            st.warning("This is an old fit: the newest did not pass its checks.")
        _curves(session, fitted[name], fitted.get(name + STEPWISE))
        _frailties(session, name)
    else:
        st.info("No model can be shown yet. The table at the foot of this page says what each needs.")
    monitor, demand = st.columns(2)
    with monitor:
        _monitor(session)
    with demand:
        _demand(session)
    causes_of_renewal(session)
    st.markdown("##### The models' health")
    health = [
        {
            "model": model_title(row["model"]),
            "health": _HEALTH[row["state"]],
            "fitted": _age(row["fitted_at"]),
            "why": row["note"],
        }
        for row in models.to_dicts()
    ]
    widgets.table(pl.DataFrame(health), "models")


def _age(fitted_at: datetime | None) -> str:
    if fitted_at is None:
        return "never"
    days = (datetime.now().date() - fitted_at.date()).days
    return {0: "today", 1: "yesterday"}.get(days, f"{days} days ago")


def _banded(
    rows: pl.DataFrame, column: str, title: str, interpolate: Literal["linear", "step-before"] = "linear"
) -> Drawing:
    along = ("days:Q", "Days in service") if rows["days"].is_not_null().any() else ("distance_km:Q", "Distance (km)")
    base = widgets.chart_of(rows).encode(alt.X(along[0], title=widgets.titled(along[1])))
    band = base.mark_area(color=BLUE, opacity=0.2, interpolate=interpolate).encode(
        alt.Y(f"{column}_low:Q", title=title), y2=f"{column}_high:Q"
    )
    return band + base.mark_line(color=BLUE, interpolate=interpolate).encode(y=f"{column}:Q")


def _curves(session: Session, model: Row, stepwise: Row | None) -> None:
    event = "renewal" if model["model"].startswith(WHEEL_LIFE) else "turning"
    unit = model["unit"]
    along, rate = ("days", "hazard_per_1000_days") if unit == "days" else ("distance_km", "hazard_per_1000km")
    hazard, reliability = st.columns(2)
    with hazard:
        st.markdown(f"##### Risk of {event} (hazard)")
        rows = session.rows("curves", model=(stepwise or model)["model"])
        drawn = _banded(
            rows,
            rate,
            f"{event.capitalize()}s per 1000 {shown_units().name(unit)}",
            interpolate="step-before" if stepwise else "linear",
        )
        point = stepwise and stepwise["change_point_km"]
        if point:
            drawn = drawn + (
                widgets.chart_of(pl.DataFrame({"distance_km": [point]}))
                .mark_rule(color=RED, strokeDash=[6, 4])
                .encode(x="distance_km:Q")
            )
        widgets.chart(drawn, 260)
        jump = (
            f" Dashed: where it multiplies most, at {point:,.0f} km with "
            f"{stepwise['change_point_probability']:.0%} probability."
            if stepwise and point
            else ""
        )
        widgets.caption(f"For a typical bogie. Shaded: 95% band.{jump}")
    with reliability:
        st.markdown(f"##### Still running without {event} (reliability)")
        curve = session.rows("curves", model=model["model"])
        widgets.chart(
            _banded(curve.with_columns(pl.col("^reliability.*$") * 100), "reliability", "Share of wheels (%)"), 260
        )
        half = curve.filter(pl.col("reliability") <= 0.5)[along]
        widgets.caption("Shaded: 95% band." + (f" Half reach about {roughly(min(half))} {unit}." if len(half) else ""))


def _frailties(session: Session, model: str) -> None:
    st.markdown("##### Which need it sooner than others (frailty)")
    rows = session.rows("frailties", model=model).sort("mean", descending=True).drop("fleet", "model")
    base = alt.Chart(rows.head(MOST_GROUPS)).encode(
        alt.X("group:N", sort=None, title=None), tooltip=["group", "events", alt.Tooltip("mean", format=".2f")]
    )
    usual = alt.Chart(pl.DataFrame({"mean": [1]})).mark_rule(color=GREY, strokeDash=[4, 3]).encode(y="mean:Q")
    ranges = base.mark_rule(color=BLUE).encode(alt.Y("low:Q", title="Risk (times the usual)"), y2="high:Q")
    widgets.chart(ranges + base.mark_point(color=BLUE, filled=True, size=50).encode(y="mean:Q") + usual, 280)
    st.caption(
        f"The {min(rows.height, MOST_GROUPS)} highest, with 95% intervals. "
        "One whose interval crosses 1 may be quite ordinary."
    )
    with st.expander("As a table"):
        widgets.table(rows, "frailties")


def _monitor(session: Session) -> None:
    st.markdown("##### Are turnings coming faster than they used to?")
    rows = session.rows("hazard_monitor")
    if rows.is_empty():
        st.info("This needs over a year of records, and some 60 visits to the lathe.")
        return
    subjects = rows.select("level", "subject").unique().sort(pl.col("level") != "fleet", "level", "subject").rows()

    def title(subject: tuple[str, str]) -> str:
        return {
            "fleet": "The whole fleet",
            "reason": f"For {REASONS.get(subject[1], subject[1])}",
            "bogie": f"Bogie {subject[1]}",
        }[subject[0]]

    level, subject = st.selectbox("Watched", subjects, format_func=title, label_visibility="collapsed", width=300)
    base = alt.Chart(rows.filter(level=level, subject=subject)).encode(
        alt.X("period:T", title="Date").axis(format="%Y-%m")
    )
    evidence = base.mark_line(color=BLUE).encode(alt.Y("evidence:Q", title="Evidence (log odds)"))
    widgets.chart(evidence + base.mark_line(color=RED, strokeDash=[6, 4]).encode(y="threshold:Q"), 205)
    st.caption("The evidence of a rise, allowing for running and season. Above the dashed line it raises an alert.")


def _demand(session: Session) -> None:
    st.markdown("##### Wheelsets needed per quarter")
    rows = (
        session.rows("demand")
        .drop("fleet")
        .with_columns(quarter=pl.format("{} Q{}", pl.col("quarter").dt.year(), pl.col("quarter").dt.quarter()))
    )
    if rows.is_empty():
        st.info("This needs scrap_diameter_mm in wheelwatch.toml, and a sound model of the distance between turnings.")
        return
    base = alt.Chart(rows).encode(alt.X("quarter:O", title="Quarter").axis(labelAngle=0))
    bars = base.mark_bar(color=BLUE).encode(alt.Y("wheelsets_mean:Q", title="Wheelsets"))
    widgets.chart(bars + base.mark_rule(color=GREY, size=2).encode(y="wheelsets_p05:Q", y2="wheelsets_p95:Q"), 260)
    st.caption("Bars: expected. Lines: the range that holds nine times in ten.")
    with st.expander("As a table"):
        widgets.table(rows, "demand")
