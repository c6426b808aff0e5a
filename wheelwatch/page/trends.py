"""The KPIs' trends, each with its targets."""

import altair as alt
import polars as pl
import streamlit as st

from kpi.definitions import KPIS, Kpi
from kpi.recent import MONTHS, Recent, recent
from kpi.targets import target_words, value_words, window_words
from kpi.wording import counted
from schemas.tables.trends import Trends
from wheelwatch.page import widgets
from wheelwatch.page.session import Session, shown_units
from wheelwatch.presentation.labels import BLUE, GREEN, GREY, ORANGE, RED

MONTHS_SHOWN, PER_ROW = 24, 4
_LINES = [BLUE, ORANGE, GREEN, GREY]


def tiles(session: Session) -> None:
    """Each KPI that the fleet's records give."""
    trends = Trends.of(session.rows("trends", by="fleet"))
    known = recent(trends, session.snapshot.today)
    st.markdown("##### Trends")
    for start in range(0, len(known), PER_ROW):
        for place, one in zip(st.columns(PER_ROW), known[start : start + PER_ROW], strict=False):
            with place.container(border=True, gap=None, height="stretch"):
                _tile(session, one, trends.filter(kpi=one.kpi.name))
    if known:
        _comparison(session, [one.kpi.name for one in known])
    if missing := [kpi for kpi in KPIS.values() if kpi not in [one.kpi for one in known]]:
        with st.expander(f"{counted(len(missing), 'KPI')} that these records do not give"):
            st.markdown("\n".join(f"- {kpi.label} needs {kpi.needs}." for kpi in missing))


def _tile(session: Session, one: Recent, months: pl.DataFrame) -> None:
    kpi, targets = one.kpi, session.overview.targets.filter(kpi=one.kpi.name)
    units = shown_units()
    # Its unit is said once, after the figure before it.
    earlier = "" if one.earlier_value is None else units.text(kpi.text(one.earlier_value)).split()[0]
    meaning = f"{kpi.formula}. {kpi.better.capitalize()} is better. In grey: the {MONTHS} months before."
    st.markdown(
        f"{kpi.label}  \n**{units.text(kpi.text(one.value))}**" + f" :gray[from {earlier}]" * bool(earlier),
        help=meaning,
    )
    st.caption(f"{one.period}, {counted(one.count, kpi.counted)}")
    st.space(6)
    widgets.chart(_lines(session, kpi, months, targets.filter(by="fleet"), small=True), 100)
    for (by, _), rows in targets.group_by("by", "target", maintain_order=True):
        missed, judged = rows["met"].eq(False).sum(), rows["met"].count()
        first = rows.row(0, named=True)
        words = f"missed by {missed:,} of {counted(judged, by)}" if by != "fleet" else "missed"
        state = f":orange[▲ {words}]" if missed else ":green[✓ met]" if judged else "too few records"
        value = f", at {value_words(first)} over {window_words(first)}" if by == "fleet" and judged else ""
        st.markdown(units.text(f":small[Target {target_words(first)}: {state}{value}]"))
    if targets.is_empty():
        st.caption("No target")


def _comparison(session: Session, names: list[str]) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        missed = session.overview.targets.filter(pl.col("met").not_(), pl.col("by") != "fleet").head(1).to_dicts()
        is_pooled = session.overview.has_turnings and not session.overview.bogies["vehicle"].count()
        usual = missed[0] if missed else {"kpi": names[0], "by": "bogie" if is_pooled else "vehicle"}
        name = widgets.in_address("Compare", "kpi", {name: KPIS[name].label for name in names}, usual["kpi"])
        kinds = session.workspace.settings.kinds_of_subject
        by = widgets.in_address("By", "by", {by: by.replace("_", " ").capitalize() for by in kinds}, usual["by"])
    compare(session, KPIS[name], by)


def compare(session: Session, kpi: Kpi, by: str, subject: str | None = None) -> None:
    """One subject's trend, or else those of the few that did worst over the last year."""
    rows = session.rows("trends", kpi=kpi.name, by=by, **({"subject": subject} if subject else {}))
    rows = rows.filter(pl.col("month") <= session.snapshot.today)
    if rows.is_empty():
        st.info(f"The records behind this KPI do not name the {by.replace('_', ' ')}.")
        return
    value = pl.sum("amount") / pl.sum("weight")
    badness = {"lower": value, "higher": -value, "nearer zero": value.abs()}[kpi.better]
    last_year = rows.filter(pl.col("month") > pl.max("month").dt.offset_by("-1y"))
    ranked = last_year.group_by("subject").agg(bad=badness).sort("bad", "subject", descending=[True, False])
    targets = session.overview.targets.filter(kpi=kpi.name, by=by)
    widgets.chart(_lines(session, kpi, rows.join(ranked.head(len(_LINES)), on="subject"), targets, small=False), 260)
    worst = f"The {len(_LINES)} of {ranked.height:,} that did worst over the last year. " * (
        ranked.height > len(_LINES)
    )
    st.caption(f"{worst}{kpi.formula}, by month." + " Dashed: the target." * (targets.height > 0))
    widgets.csv_button(rows.select("kpi", "by", "subject", "month", "value", "count", "simulated"), f"trends_by_{by}")


def _lines(session: Session, kpi: Kpi, rows: pl.DataFrame, targets: pl.DataFrame, small: bool) -> widgets.Drawing:
    rows = rows.filter(pl.col("month") <= session.snapshot.today)
    rows = rows.filter(pl.col("month") > pl.max("month").dt.offset_by(f"-{MONTHS_SHOWN}mo"))
    # From zero, so that noise does not look like a trend. A score lies too near 100 for that.
    from_zero = not (kpi.unit == "%" and kpi.better == "higher")
    units = shown_units()
    unit, value = units.name(kpi.unit), units.value(pl.col("value"), kpi.unit)
    decimals = 3 if unit.startswith("in") else max(kpi.decimals, 0)
    line = alt.Chart(rows.select("subject", "month", value, "count")).encode(
        alt.X("month:T", title=None).scale(type="utc", padding=6).axis(format="%Y-%m", tickCount=3 if small else 8),
        alt.Y("value:Q", title=None if small else f"{kpi.label} ({unit})")
        .scale(zero=from_zero)
        .axis(tickCount=2 if small else 5, format=",.4~f"),
        tooltip=[
            "subject:N",
            alt.Tooltip("utcyearmonth(month):T", title="month"),
            alt.Tooltip("value:Q", title=unit, format=f",.{decimals}f"),
            alt.Tooltip("count:Q", title=f"{kpi.counted}s"),
        ],
    )
    if small:
        layers = [line.mark_line(color=BLUE, point=alt.OverlayMarkDef(color=BLUE, size=14))]
    else:
        coloured = line.encode(color=alt.Color("subject:N").scale(range=_LINES))
        layers = [coloured.mark_line(), coloured.mark_point(filled=True, size=60, opacity=1).encode(shape="subject:N")]
    bounds = pl.concat([targets["min"], targets["max"]]).drop_nulls().unique().to_frame("value").select(value)
    if bounds.height:
        layers.append(alt.Chart(bounds).mark_rule(color=RED, strokeDash=[6, 4]).encode(y="value:Q"))
    return alt.layer(*layers)
