"""Fleet: is the data fresh, what needs attention, and which bogies are worst."""

import textwrap

import altair as alt
import polars as pl
import streamlit as st

from schemas.reasons import reason_words
from schemas.wording import counted
from wheelwatch.page import widgets
from wheelwatch.page.session import Session
from wheelwatch.presentation.labels import BLUE, GREY, ORANGE
from wheelwatch.presentation.overview import KPI_COLUMNS, Overview

MOST_ALERTS, MOST_BOGIES = 4, 8


def show(session: Session) -> None:
    view = session.overview
    _headlines(view)
    if view.wear:
        st.text(f"Wear in service: {', '.join(view.wear)}.")
    if not view.has_turnings:
        _attention(session)
        st.page_link(session.pages["condition"], label=":blue[The wheels' condition]")
        return
    attention, worst = st.columns([3, 2], gap="large")
    with attention:
        _attention(session)
    with worst:
        _worst(view)
    _tables(session)
    _metal(session)


def _headlines(view: Overview) -> None:
    fresh, attention, *others = st.columns(4 if view.has_turnings else 2, border=True)
    fresh.metric(
        "Data",
        "▲ Stale" if view.is_stale else "✓ Fresh",
        f"newest record {view.fleet['last_date']}",
        delta_color="off",
        delta_arrow="off",
    )
    critical = view.alerts.filter(severity="critical").height
    attention.metric(
        "Needs attention",
        counted(view.alerts.height, "alert") if view.alerts.height else "Nothing",
        f"{critical} critical, {counted(view.quarantined, 'row')} in quarantine",
        delta_color="off",
        delta_arrow="off",
    )
    if not view.has_turnings:
        return
    (rate, distance), (column, measure, unit) = others, view.measure
    value, between = view.fleet[column], view.fleet["mean_km_between_turnings"]
    rate.metric(
        f"{measure}, {unit}",
        "–" if value is None else f"{value:.2f}",
        counted(view.fleet["bogies"] or 0, "bogie"),
        delta_color="off",
        delta_arrow="off",
    )
    distance.metric(
        "Mean distance between turnings",
        f"{between:,.0f} km" if between else "–",
        counted(view.fleet["turnings"] or 0, "wheel turning"),
        delta_color="off",
        delta_arrow="off",
    )


def _attention(session: Session) -> None:
    alerts = session.overview.alerts
    st.markdown("##### Needs attention")
    for alert in alerts.head(MOST_ALERTS).to_dicts():
        kind, words = st.columns([1, 4.2], gap="xsmall")
        words.text(textwrap.shorten(alert["message"], 230, placeholder="…"))
        with kind.container(gap=None):
            widgets.alert_badge(alert)
            if alert["bogie_key"]:
                widgets.bogie_link(session, alert["bogie_key"])
    if alerts.height:
        st.page_link(session.pages["alerts"], label=":blue[All alerts]")
    elif session.snapshot.table("runs").is_empty():
        st.info("Alerts have not been looked for yet. Run `wheelwatch run`.")
    else:
        st.write("No open warnings.")


def _worst(view: Overview) -> None:
    column, measure, unit = view.measure
    st.markdown("##### Worst bogies")
    worst = view.bogies.select("name", value=column).drop_nulls().head(MOST_BOGIES)
    if worst.height:
        bars = alt.Chart(worst).encode(
            alt.X("value:Q", title=f"{measure} ({unit}); dashed: the fleet"),
            alt.Y("name:N", sort=None, title=None).axis(labelLimit=160),
        )
        fleet = (
            alt.Chart(pl.DataFrame({"value": [view.fleet[column]]}))
            .mark_rule(strokeDash=[4, 3], color=GREY, size=2)
            .encode(x="value:Q")
        )
        figures = bars.mark_text(align="right", dx=-5, color="white").encode(text=alt.Text("value:Q", format=".2f"))
        widgets.chart(bars.mark_bar(color=BLUE) + fleet + figures, 290 if view.has_rates else 220)
    if not view.has_rates:
        st.info("Ranked by their cuts: a rate per km needs odometer readings at two turnings of a wheel.")


def _tables(session: Session) -> None:
    view = session.overview
    st.markdown("##### Against the fleet")
    by_bogie, by_vehicle = st.tabs(["By bogie", "By vehicle"])
    with by_bogie:
        bogies = _searched(view.bogies, "Find a bogie or vehicle", "name", "vehicle")
        st.caption(
            "ΔRd is the diameter cut at a turning. ΔSd is flange thickness before less after, "
            "so a restored flange is negative. Tick a row to open the bogie."
        )
        picked = widgets.table(bogies.select("name", "vehicle", *KPI_COLUMNS), "bogies", selectable=True)
        if picked is not None:
            st.switch_page(session.pages["bogie"], query_params={"id": bogies["bogie_key"][picked]})
    with by_vehicle:
        vehicles = _searched(view.ranked(session.rows("vehicles")), "Find a vehicle", "vehicle")
        widgets.table(vehicles.select("vehicle", *KPI_COLUMNS), "vehicles")


def _searched(rows: pl.DataFrame, prompt: str, *columns: str) -> pl.DataFrame:
    text = st.text_input(prompt, placeholder=prompt, label_visibility="collapsed", width=320).strip().lower()
    return (
        rows.filter(pl.any_horizontal(pl.col(*columns).str.to_lowercase().str.contains(text, literal=True)))
        if text
        else rows
    )


def _metal(session: Session) -> None:
    st.markdown("##### Metal lost per turning")
    metal = session.rows("metal_lost").with_columns(
        category=pl.when(split="reason").then(reason_words("category")).otherwise("category")
    )
    kinds = {"mean_cut_mm": "Cut", "mean_natural_wear_mm": "Natural wear"}
    seasons = ["Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov"]
    for place, split in zip(st.columns(3), ("reason", "axle", "season"), strict=True):
        rows = (
            metal.filter(split=split)
            .top_k(12, by="turnings")
            .rename(kinds)
            .unpivot(list(kinds.values()), index=["category", "turnings"])
        )
        with place:
            widgets.chart(
                alt.Chart(rows.drop_nulls(), title=f"By {split}")
                .mark_bar()
                .encode(
                    alt.X("value:Q", title="Diameter lost (mm)"),
                    alt.Y("category:N", title=None, sort=seasons if split == "season" else "ascending").axis(
                        labelLimit=150
                    ),
                    widgets.encoded({"Cut": BLUE, "Natural wear": ORANGE}, "variable"),
                    alt.Order("variable:N"),
                    tooltip=[alt.Tooltip("variable", title="Kind"), alt.Tooltip("value", title="mm"), "turnings"],
                ),
                270,
            )
    with st.expander("As a table"):
        widgets.table(metal.drop("fleet").sort("split", "category"), "metal_lost")
