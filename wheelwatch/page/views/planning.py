"""Planning: the work list, the interval that wear allows, avoidable metal, and the cheapest policy."""

from collections.abc import Callable
from typing import Any

import altair as alt
import polars as pl
import streamlit as st

from alerts.actions import TO_DO
from kpi.wording import exact_size, roughly
from models.planning.work_list import WEEKS
from schemas.errors import UnfitData
from wheelwatch.page import widgets
from wheelwatch.page.session import Session, ShownWorkspace, shown_units
from wheelwatch.presentation.exports import to_bytes
from wheelwatch.presentation.labels import BLUE, GREY
from wheelwatch.presentation.lathe_sheet import LatheSheet

MANY_TURNINGS = 30_000  # with more, the analyses take seconds, and wait to be asked for


def show(session: Session) -> None:
    _section("Work list", _work_list, session)
    interval, waste = st.columns(2, gap="large")
    with interval:
        _section("How far wear allows between turnings", _interval, session)
    with waste:
        _section("Avoidable metal", _waste, session)
    _section("The cheapest policy", _policy, session)
    with st.expander("For comparison: the published study of economic tyre turning"):
        _published_study()


def _section(title: str, draw: Callable[[Session], None], session: Session) -> None:
    st.markdown(f"##### {title}")
    try:
        draw(session)
    except UnfitData as reason:
        with st.container(border=True):
            widgets.message(str(reason))


def _is_asked_for(session: Session, label: str) -> bool:
    """Once its button is pressed, it stays so for this fleet."""
    key = f"{label} {session.fleet}"
    st.session_state[key] = st.session_state.get(key) or st.button(label)
    return st.session_state[key]


def _is_quick(session: Session) -> bool:
    return (session.overview.fleet["turnings"] or 0) <= MANY_TURNINGS


def _worked_out(name: str, session: Session, **options: object) -> Any:
    """One of the functions in `wheelwatch.api.planning`, kept until the records or the settings change."""
    inputs = (session.snapshot.manifest.version, session.fleet_settings.model_dump_json())
    return _cached(name, str(session.workspace.folder.root), session.fleet, inputs, options)


@st.cache_resource(max_entries=20, show_spinner="Working it out")
def _cached(name: str, root: str, fleet: str, inputs: tuple[str, str], options: dict[str, object]) -> Any:
    from wheelwatch.api import planning  # SciPy and statsmodels, which no other view needs

    return getattr(planning, name)(ShownWorkspace(root), fleet=fleet, **options)


def _work_list(session: Session) -> None:
    weeks = st.number_input("Weeks ahead", 1, 52, WEEKS, width=160)
    due = _worked_out("work_list", session, weeks=weeks, as_of=session.overview.as_of)
    if due.is_empty():
        st.write("No wheelset is likely to be due in that time.")
        return
    if session.overview.is_stale:
        st.warning("The records have stopped coming, so this list is out of date. Load the newest exports first.")
    counts = ", ".join(
        f"{count} {TO_DO[action]}" for action, count in due["action"].value_counts().sort("action").rows()
    )
    with st.container(horizontal=True, vertical_alignment="center"):
        sheet = LatheSheet(due, session.condition, session.fleet, session.overview.as_of, shown_units())
        st.download_button("Lathe sheet to print", sheet.as_html, "lathe_sheet.html", type="primary", on_click="ignore")
        st.download_button("Lathe sheet to fill in", sheet.as_xlsx, "lathe_sheet.xlsx", on_click="ignore")
        st.download_button(
            "Download as a spreadsheet", lambda: to_bytes(due, "xlsx"), "work_list.xlsx", on_click="ignore"
        )
        st.text(f"Wheelsets: {counts}. The dates are forecasts.")
    widgets.table(
        due.select("due", "train", "vehicle", "bogie", "bogie_position", "axle", "chance_percent", "action", "why"),
        "work_list",
        download=due,
    )


def _interval(session: Session) -> None:
    units = shown_units()
    least, most, usual = (1 / 32, 4.0, 0.25) if units.is_imperial else (0.5, 100.0, 7.0)
    label = units.text("Wear allowed (mm of diameter)")
    limit = units.metric(st.number_input(label, least, most, usual, least, "%g", width=240), "mm")
    if not (_is_quick(session) or _is_asked_for(session, "Work out the distance")):
        return
    plan = _worked_out("plan_interval", session, limit=limit)
    base = widgets.chart_of(plan.lives).encode(
        alt.X("percent:Q", title="Wheels that stay within it (%)").scale(zero=False)
    )
    band = base.mark_area(color=BLUE, opacity=0.2).encode(
        alt.Y("best_law_low_km:Q", title=units.text("Distance (km)")), y2="best_law_high_km:Q"
    )
    widgets.chart(band + base.mark_line(color=BLUE).encode(y="best_law_life_km:Q"), 240)
    nine = plan.lives.filter(percent=90).row(0, named=True)
    widgets.caption(
        f"Nine wheels in ten wear less than {exact_size(limit)} in {round(nine['best_law_life_km'], -2):,.0f} km. "
        "Shaded: 95% interval."
    )


def _waste(session: Session) -> None:
    if not (_is_quick(session) or _is_asked_for(session, "Compare the lathes and operators")):
        return
    crews = _worked_out("avoidable_metal", session).with_columns(
        who=pl.format("{} {}", pl.col("kind").str.to_titlecase(), "name")
    )
    base = widgets.chart_of(crews).encode(alt.Y("who:N", sort=None, title=None).axis(labelLimit=200))
    spans = base.mark_rule(color=BLUE).encode(
        alt.X("avoidable_low_mm:Q", title=widgets.titled("Cut beyond the thriftiest (mm per turning)")),
        x2="avoidable_high_mm:Q",
    )
    none = (
        alt.Chart(pl.DataFrame({"avoidable_mm": [0]}))
        .mark_rule(color=GREY, strokeDash=[4, 3])
        .encode(x="avoidable_mm:Q")
    )
    widgets.chart(spans + base.mark_point(color=BLUE, filled=True, size=60).encode(x="avoidable_mm:Q") + none, 320)
    notable = crews.filter("stands_out")["who"]
    st.text(
        f"Beyond what chance explains: {', '.join(notable)}."
        if len(notable)
        else "No difference is beyond what chance explains."
    )
    with st.expander("As a table, in wheel life and money too"):
        widgets.table(crews.drop("who"), "avoidable_metal")


@st.cache_resource(show_spinner=False)
def _published_savings() -> pl.DataFrame:
    from wheelwatch.api.planning import plan_cost

    return plan_cost().strategies


def _published_study() -> None:
    widgets.caption(
        "Simulated with the models of Andrade & Stow (2017) for 850 mm wheels, not with this fleet's. ETT is economic "
        "turning below that diameter, in the paper's millimetres. "
        "KIR keeps a wheel running unturned, so it is not comparable on cost alone."
    )
    names = {
        "cost": "Cost (GBP/1000 miles)",
        "saving": "Saving (%)",
        "saving_low": "At least (%)",
        "saving_high": "At most (%)",
    }
    savings = _published_savings().select("strategy", pl.col(list(names)).round(1), "comparable")
    widgets.table(savings.rename(names), "published_study")


def _policy(session: Session) -> None:
    if not _is_asked_for(session, "Search the policies"):
        st.caption(
            "Fits this fleet's wear, damage and cuts, and simulates each turning interval with each limit for "
            "economic turning."
        )
        return
    result = _worked_out("plan_policy", session)
    widgets.message(
        f"{result.verdict}\nToday: {result.current['policy'].lower()}, "
        f"at about {roughly(result.yearly['budget'])} {result.currency} a year."
    )
    costs, parts = st.columns(2, gap="large")
    with costs:
        tried = result.tried.filter("comparable", "within_limits").with_columns(
            km=pl.col("interval") * 1000,
            cost_per_1000km="cost",
            strategy=pl.col("strategy")
            .replace("Renewal", "Always in full")
            .str.replace(r"ETT (\S+)", "Economic from $1 mm")
            .map_elements(widgets.titled, pl.String),
        )
        lines = (
            widgets.chart_of(tried)
            .mark_line()
            .encode(
                alt.X("km:Q", title=widgets.titled("Turned at the latest after (km)")).scale(zero=False),
                alt.Y("cost_per_1000km:Q", title=widgets.titled(f"{result.currency} a wheelset (per 1000 km)")).scale(
                    zero=False
                ),
                alt.Color("strategy:N").scale(scheme="viridis").legend(columns=3),
                strokeDash="strategy:N",
            )
        )
        widgets.chart(lines, 330)
    with parts:
        widgets.table(
            pl.DataFrame({"part": list(result.parts), "where_it_comes_from": list(result.parts.values())}),
            "policy_parts",
        )
