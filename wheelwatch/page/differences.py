"""Where wear differs: a sentence on each thing that stands out, and a chart of their intervals."""

import altair as alt
import polars as pl
import streamlit as st

from kpi.definitions import KPIS
from kpi.levels import level_name
from wheelwatch.page import widgets
from wheelwatch.page.session import Session
from wheelwatch.presentation.differences import finding_words, findings, tie_words
from wheelwatch.presentation.labels import BLUE, GREY

MOST_FINDINGS, MOST_TIES = 5, 2


def where_wear_differs(session: Session) -> None:
    if "differences" not in session.snapshot.manifest.tables or (table := session.rows("differences")).is_empty():
        return
    st.markdown("##### Where wear differs")
    # One level often stands out in several KPIs that overlap, as the cut and the cut rate do.
    found = findings(table).unique(["by", "subject"], keep="first", maintain_order=True)
    ties = table.drop_nulls("tied_to").sort("kpi", "by", "value", descending=[False, False, True])
    ties = ties.filter(pl.col("by") < pl.col("tied_to")) if ties["by"].n_unique() > 1 else ties
    if found.height:
        words, chart = st.columns(2, gap="large")
        with words:
            for row in found.head(MOST_FINDINGS).to_dicts():
                widgets.message(finding_words(row))
            st.caption("Other recorded factors are held equal. This shows where to look, not what the cause is.")
        with chart:
            widgets.chart(_intervals(found.head(MOST_FINDINGS)), 90 + 40 * min(found.height, MOST_FINDINGS))
    elif table["ratio"].count():
        compared = table.drop_nulls("ratio")["by"].unique().sort().str.replace("_", " ")
        widgets.message(
            f"Nothing stands out by {', '.join(compared)}. A small difference may take more records to show."
        )
    elif ties.is_empty():
        widgets.message(f"Nothing can be compared yet. {table['note'][0]}")
    for row in ties.unique("by", keep="first", maintain_order=True).head(MOST_TIES).to_dicts():
        widgets.message(tie_words(row))
    with st.expander(f"All {table.height:,} comparisons"):
        widgets.table(table.drop("fleet", "tied_to").sort("kpi", "by", "subject"), "differences")


def _intervals(found: pl.DataFrame) -> widgets.Drawing:
    names = [f"{level_name(row['by'], row['subject'])}: {KPIS[row['kpi']].label}" for row in found.to_dicts()]
    rows = found.select(pl.col("ratio", "ratio_low", "ratio_high") - 1, name=pl.Series(names))
    base = alt.Chart(rows).encode(alt.Y("name:N", sort=names, title=None).axis(labelLimit=260))
    spans = base.mark_rule(color=BLUE, size=2).encode(
        alt.X("ratio_low:Q", title="Against the rest, with its 95% interval").axis(format="+.0%"), x2="ratio_high:Q"
    )
    points = base.mark_point(color=BLUE, filled=True, size=70, opacity=1).encode(x="ratio:Q")
    same = alt.Chart(pl.DataFrame({"ratio": [0]})).mark_rule(color=GREY, strokeDash=[4, 3]).encode(x="ratio:Q")
    return spans + points + same
