"""Parts that several views use. Depot text goes through `st.text`, `message` or a data frame, never Markdown.

They take metric figures and sentences, and show them in the units of the settings.
"""

from typing import Any, Literal

import altair as alt
import polars as pl
import streamlit as st

from alerts.members import worst_wheel
from alerts.rules import RULES
from schemas.table import Row
from warehouse.exports import with_dates_as_known
from wheelwatch.page.session import Session, shown_units
from wheelwatch.presentation.exports import to_bytes
from wheelwatch.presentation.labels import SIGNS, heading
from wheelwatch.presentation.markup import as_html
from wheelwatch.presentation.shown import number_format, shown_table

MOST_SHOWN = 5_000  # rows; a download has them all
Drawing = alt.Chart | alt.LayerChart | alt.FacetChart
_COLOURS: dict[str, Literal["red", "orange", "blue"]] = {"critical": "red", "warning": "orange", "info": "blue"}


def table(
    rows: pl.DataFrame,
    name: str,
    selectable: bool = False,
    download: pl.DataFrame | None = None,
    height: int | Literal["auto"] = "auto",
) -> int | None:
    """A sortable table with a download. Returns the place of the row that was picked, if any."""
    picked = grid(rows, name, selectable, height)
    if rows.height > MOST_SHOWN:
        st.caption(f"The first {MOST_SHOWN:,} of {rows.height:,} rows. The download has them all.")
    csv_button(rows if download is None else download, name)
    return picked


def grid(rows: pl.DataFrame, name: str, selectable: bool = False, height: int | Literal["auto"] = "auto") -> int | None:
    units = shown_units()
    shown = shown_table(with_dates_as_known(rows.head(MOST_SHOWN)), units)
    shown = shown.select(column for column in shown if not shown.height or column.null_count() < shown.height)
    headings = {column: units.text(heading(column)) for column in shown.columns}
    columns = {
        column: st.column_config.NumberColumn(
            headings[column], format=number_format(column, units, "limit_mm" in shown)
        )
        if dtype.is_numeric()
        else st.column_config.DatetimeColumn(
            headings[column], format="YYYY-MM-DD" if dtype == pl.Date else "YYYY-MM-DD HH:mm"
        )
        if dtype.is_temporal()
        else headings[column]
        for column, dtype in shown.schema.items()
    }
    options: dict[str, Any] = (
        {"on_select": "rerun", "selection_mode": "single-row", "key": f"table {name}"} if selectable else {}
    )
    picked = st.dataframe(shown, hide_index=True, column_config=columns, placeholder="–", height=height, **options)
    chosen = picked.selection.rows if selectable else []
    return chosen[0] if chosen and chosen[0] < rows.height else None


def csv_button(rows: pl.DataFrame, name: str) -> None:
    st.download_button(
        "Download as CSV",
        lambda: to_bytes(rows, "csv"),
        f"{name}.csv",
        "text/csv",
        key=f"download {name}",
        on_click="ignore",
        type="tertiary",
    )


def message(text: str) -> None:
    _paragraph(shown_units().text(text))


def caption(words: str) -> None:
    """`words` are our own, and hold a size or a distance."""
    st.caption(shown_units().text(words))


def _paragraph(text: str) -> None:
    st.html(f'<div style="overflow-wrap: anywhere; white-space: pre-line">{as_html(text)}</div>')


def problem(what: str, why: str) -> None:
    """`what` is our own words; `why` may hold the depot's, or quote a file or a setting, so it is not converted."""
    st.error(what)
    _paragraph(why)


def in_address(label: str, key: str, options: dict[str, str], default: str) -> str:
    """A list whose choice the address holds. `options` gives each value its name."""
    state, given = f"list {key}", st.query_params.get(key)
    st.session_state[state] = next((one for one in (given, default) if one in options), next(iter(options)))
    return st.selectbox(
        label,
        list(options),
        format_func=options.__getitem__,
        key=state,
        on_change=lambda: st.query_params.update({key: st.session_state[state]}),
        width=260,
    )


def chart_of(rows: pl.DataFrame) -> alt.Chart:
    """Columns whose names give a unit are converted. Its titles go through `titled`."""
    return alt.Chart(shown_units().table(rows))


def titled(words: str) -> str:
    return shown_units().text(words)


def chart(drawn: Drawing, height: int = 280) -> None:
    st.altair_chart(
        drawn.properties(height=height).configure_legend(orient="top", title=None, labelLimit=300), width="stretch"
    )


def encoded(palette: dict[str, str], field: str) -> alt.Color:
    return alt.Color(f"{field}:N", scale=alt.Scale(domain=list(palette), range=list(palette.values())))


def alert_badge(alert: Row) -> None:
    st.badge(f"{SIGNS[alert['severity']]} {RULES[alert['rule']].label}", color=_COLOURS[alert["severity"]], width=135)


def link(session: Session, view: str, label: str, **subject: str) -> None:
    st.page_link(session.pages[view], label=f":blue[{label}]", query_params=session.address | subject)


def evidence_address(alert: Row) -> tuple[str, dict[str, str]]:
    """The view that shows what an alert is about, and its subject there."""
    if alert["rule"] == "data_quality":
        return "quality", {}
    if not alert["bogie_key"]:
        return "alerts", {"id": alert["id"]}
    wheel = worst_wheel(alert["told"])
    return "bogie", {"id": alert["bogie_key"]} | ({"wheel": wheel} if wheel else {})


def evidence_link(session: Session, alert: Row) -> None:
    view, subject = evidence_address(alert)
    link(session, view, {"quality": "Open the rows", "bogie": "Open the wheels", "alerts": "Open"}[view], **subject)
