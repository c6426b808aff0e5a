"""Fleet: the KPIs' trends, how the wheels stand to their limits, and the worst bogies."""

import altair as alt
import polars as pl
import streamlit as st

from kpi.targets import target_counts
from schemas.reasons import reason_words
from wheelwatch.page import trends, widgets
from wheelwatch.page.condition import wheel_condition
from wheelwatch.page.differences import where_wear_differs
from wheelwatch.page.session import Session, shown_units
from wheelwatch.presentation.labels import BLUE, GREY, ORANGE
from wheelwatch.presentation.overview import KPI_COLUMNS, Overview

MOST_BOGIES = 8
_CUT_TARGET = '[targets.shallow_cuts]\nkpi = "cut_mm"\nmax = 12'
_GAUGE_TARGET = '[targets.sound_wheels]\nkpi = "out_of_limits_percent"\nmax = 1'


def show(session: Session) -> None:
    view = session.overview
    _targets(session)
    trends.tiles(session)
    where_wear_differs(session)
    wheel_condition(session)
    if view.has_turnings:
        worst, tables = st.columns([2, 3], gap="large")
        with worst:
            _worst(view)
        with tables:
            _tables(session)
        _metal(session)


def _targets(session: Session) -> None:
    targets = session.overview.targets
    with st.expander(f"Targets: {target_counts(targets) if targets.height else 'none is set'}"):
        if targets.height:
            shown = targets.select("target", "kpi", "by", "subject", "value", "min", "max", "count", "met", "note")
            widgets.table(shown, "targets")
        else:
            st.caption("Add one to wheelwatch.toml. The next run judges it.")
            st.code(_CUT_TARGET if session.overview.has_turnings else _GAUGE_TARGET, "toml", wrap_lines=True)


def _worst(view: Overview) -> None:
    column, measure, unit = view.measure
    st.markdown("##### Worst bogies")
    units = shown_units()
    worst = units.table(view.bogies).select("name", value=column).drop_nulls().head(MOST_BOGIES)
    if worst.height:
        bars = alt.Chart(worst).encode(
            alt.X("value:Q", title=f"{measure} ({units.name(unit)}); dashed: the fleet"),
            alt.Y("name:N", sort=None, title=None).axis(labelLimit=160),
        )
        fleet = (
            alt.Chart(pl.DataFrame({"value": [units.row(view.fleet)[column]]}))
            .mark_rule(strokeDash=[4, 3], color=GREY, size=2)
            .encode(x="value:Q")
        )
        figures = bars.mark_text(align="right", dx=-5, color="white").encode(text=alt.Text("value:Q", format=".2f"))
        widgets.chart(bars.mark_bar(color=BLUE) + fleet + figures, 290)
    if not view.has_rates:
        st.info("Ranked by their cuts: a rate by distance needs odometer readings at two turnings of a wheel.")


def _tables(session: Session) -> None:
    view = session.overview
    st.markdown("##### Against the fleet")
    by_bogie, by_vehicle = st.tabs(["By bogie", "By vehicle"])
    with by_bogie:
        bogies = view.bogies
        st.caption(
            "ΔRd is the diameter cut at a turning. ΔSd is flange thickness before less after, "
            "so a restored flange is negative. Tick a row to open the bogie."
        )
        picked = widgets.table(bogies.select("name", "vehicle", *KPI_COLUMNS), "bogies", selectable=True, height=250)
        if picked is not None:
            st.switch_page(session.pages["bogie"], query_params={"id": bogies["bogie_key"][picked]})
    with by_vehicle:
        vehicles = view.ranked(session.rows("vehicles"))
        picked = widgets.table(vehicles.select("vehicle", *KPI_COLUMNS), "vehicles", selectable=True, height=250)
        if picked is not None:
            st.switch_page(session.pages["bogie"], query_params={"vehicle": vehicles["vehicle"][picked]})


def _metal(session: Session) -> None:
    st.markdown("##### Metal lost per turning")
    metal = session.rows("metal_lost").with_columns(
        category=pl.when(split="reason").then(reason_words("category")).otherwise("category")
    )
    kinds = {"mean_cut_mm": "Cut", "mean_natural_wear_mm": "Natural wear"}
    lost = widgets.titled("Diameter lost (mm)")
    seasons = ["Dec–Feb", "Mar–May", "Jun–Aug", "Sep–Nov"]
    splits = [split for split in ("reason", "axle", "season") if metal.filter(split=split)["category"].count()]
    for place, split in zip(st.columns(3), splits, strict=False):
        rows = (
            shown_units()
            .table(metal.filter(split=split))
            .top_k(12, by="turnings")
            .rename(kinds)
            .unpivot(list(kinds.values()), index=["category", "turnings"])
        )
        with place:
            widgets.chart(
                alt.Chart(rows.drop_nulls(), title=f"By {split}")
                .mark_bar()
                .encode(
                    alt.X("value:Q", title=lost),
                    alt.Y("category:N", title=None, sort=seasons if split == "season" else "ascending").axis(
                        labelLimit=150
                    ),
                    widgets.encoded({"Cut": BLUE, "Natural wear": ORANGE}, "variable"),
                    alt.Order("variable:N"),
                    tooltip=[
                        alt.Tooltip("variable", title="Kind"),
                        alt.Tooltip("value", title=lost, format=".3~f"),
                        "turnings",
                    ],
                ),
                270,
            )
    with st.expander("As a table"):
        widgets.table(metal.drop("fleet").sort("split", "category"), "metal_lost")
