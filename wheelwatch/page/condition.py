"""How the wheels in service stand to their limits, and how fast they wear."""

import altair as alt
import polars as pl
import streamlit as st

from schemas.dimensions import DIMENSIONS
from wheelwatch.page import widgets
from wheelwatch.page.session import Session, shown_units
from wheelwatch.presentation.labels import BLUE, RED

RATES = ["rate_mm_per_1000km", "rate_mm_per_100_days"]
FIRST = ["out of limits", "measure again", "past warning level"]


def wheel_condition(session: Session) -> None:
    """Nothing, until a run has modelled the wheels."""
    condition = session.condition
    if not (measured := [name for name in DIMENSIONS if name in condition["dimension"]]):
        return
    st.markdown("##### Wheel condition")
    dimension = st.radio(
        "Dimension",
        measured,
        format_func=lambda name: DIMENSIONS[name].words.capitalize(),
        horizontal=True,
        label_visibility="collapsed",
    )
    wheels = condition.filter(dimension=dimension)
    st.text(
        "Wheels: "
        + ", ".join(f"{count:,} {status}" for status, count in wheels["status"].value_counts(sort=True).rows())
    )
    sizes, rates = st.columns(2, gap="large")
    with sizes:
        _sizes(wheels)
    with rates:
        _rates(session.rows("wear_rates", dimension=dimension))
    _nearest(session, wheels)


def _sizes(wheels: pl.DataFrame) -> None:
    st.markdown("**Sizes, by all their readings**")
    if wheels["limit_mm"].count():  # a wheel of another size would seem to lie beyond the others' limit
        wheels = wheels.drop_nulls("limit_mm")
    units = shown_units()
    wheels, step = units.table(wheels), units.value(0.1, "mm")
    sizes = wheels["estimate_mm"].drop_nulls()
    if sizes.is_empty():
        return
    counts, shown = (
        sizes.round(3 if units.is_imperial else 2).value_counts(name="wheels"),
        [*sizes.unique(), *wheels["limit_mm"].drop_nulls().unique()],
    )
    bars = (
        alt.Chart(counts)
        .mark_bar(color=BLUE)
        .encode(
            alt.X("estimate_mm:Q", title=units.text("Size (mm); dashed: the limit")).bin(
                maxbins=30, extent=[min(shown) - step, max(shown) + step]
            ),
            alt.Y("sum(wheels):Q", title="Wheels"),
        )
    )
    limits = alt.Chart(wheels.select(estimate_mm="limit_mm").drop_nulls().unique())
    widgets.chart(bars + limits.mark_rule(color=RED, strokeDash=[6, 4]).encode(x="estimate_mm:Q"), 300)


def _rates(rates: pl.DataFrame) -> None:
    st.markdown("**Wear in service, the fastest first**")
    if rates.is_empty():
        st.info("A rate needs readings of a wheel on two days, with no turning between them.")
        return
    rates = rates.filter(pl.col("by") != "bogie") if "vehicle" in rates["by"] else rates
    fastest = rates.sort(pl.col("by") != "fleet", -pl.col("rate_mm_per_100_days").abs())
    widgets.table(fastest.select("by", "subject", *RATES), "wear_rates", height=260)


def _nearest(session: Session, wheels: pl.DataFrame) -> None:
    st.markdown("**Nearest to a limit**")
    urgency = pl.col("status").replace_strict(FIRST, list(range(len(FIRST))), default=None)
    nearest = wheels.sort(urgency, "limit_date_p50", "wheel", nulls_last=True)
    shown = ["train", "vehicle", "bogie", "bogie_position", "wheelset", "axle", "side", "status", "estimate_mm"]
    shown += ["last_reading_mm", "last_date", "limit_mm", "limit_date_p05", "limit_date_p50", *RATES, "note"]
    picked = widgets.table(nearest.select(shown), "condition", selectable=True, height=250)
    if picked is not None:
        st.switch_page(
            session.pages["bogie"], query_params={"id": nearest["bogie_key"][picked], "wheel": nearest["wheel"][picked]}
        )
