"""What the forms share in which records are typed: boxes for sizes in the visitor's units, and saving with a reason."""

from collections.abc import Callable

import polars as pl
import streamlit as st

from schemas.dimensions import MEASUREMENTS
from schemas.errors import DoubtfulEntry, UsageError
from schemas.vocabulary.units import UNITS, is_distance
from warehouse.readers.values.numbers import parse_figure
from wheelwatch.page import widgets
from wheelwatch.page.deciding import with_a_reason
from wheelwatch.page.session import Session, shown_units

BOX_WIDTH = 156  # two fit side by side on a phone


def label_of(column: str, with_stage: bool = True) -> str:
    """Of a size or the odometer: "Flange thickness after (mm)"."""
    words = "odometer"
    if column in MEASUREMENTS:
        dimension, stage = MEASUREMENTS[column]
        words = dimension.words + f" {stage}" * with_stage
    return f"{words if words.startswith('qR') else words.capitalize()} ({shown_units().name(column[-2:])})"


def as_shown(column: str, metric: float | None) -> str:
    """A size or an odometer, as it would be typed."""
    return "" if metric is None else f"{round(shown_units().value(metric, column[-2:]), 4):.12g}"


def as_metric(column: str, text: str) -> float | None:
    """What was typed for a size or an odometer. It may have either decimal mark, a fraction of an inch, and a unit."""
    if not text.strip():
        return None
    figure, unit, units = parse_figure(text), column[-2:], shown_units()
    is_misfit = figure and figure.unit and figure.unit != "m" and is_distance(figure.unit) != (unit == "km")
    if not figure or is_misfit or (figure.needs_inches and not units.is_imperial):
        raise UsageError(f'{label_of(column)}: "{text.strip()}" is not a number in that unit.')
    factor = UNITS[figure.unit] / UNITS[unit] if figure.unit else units.metric(1.0, unit)
    # 1,250 can be read in two ways. A distance is the larger, and so is a size if a wheel can be so large.
    small, large = (round(pick(figure.by_mark.values()) * factor, 6) for pick in (min, max))
    most = MEASUREMENTS[column][0].plausible_mm[1] if column in MEASUREMENTS else float("inf")
    return large if large <= most else small


def save_button(
    session: Session,
    label: str,
    rows: Callable[[], pl.DataFrame],
    by: str,
    outcome: str,
    subject: str,
    then: str | None = None,
) -> None:
    """The end of a form about `subject`. `rows` gives its records once the button is pressed.

    Whatever goes wrong, what was typed stays in the form.
    """
    key = f"doubts {subject}"
    doubts: list[str] = st.session_state.get(key, [])
    if doubts:
        st.warning("Nothing is saved yet. Check this against the gauge or the lathe's report.")
        widgets.message("\n".join(doubts))
    # Each set of doubts has a box of its own, so that no tick is left over from another.
    is_sure = bool(doubts) and st.checkbox("I have checked, and it is right", key=f"sure {doubts}")

    def save(note: str) -> str:
        st.session_state.pop(key, None)
        try:
            session.workspace.enter(rows(), note, by=by, confirmed=doubts if is_sure else [])
        except DoubtfulEntry as doubtful:
            st.session_state[key] = doubtful.doubts
            st.rerun()
        return outcome

    with_a_reason(session, label, save, then)
