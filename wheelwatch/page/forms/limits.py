"""The form for a fleet's diameters and limits."""

import re

import streamlit as st

from flows.edit_settings import settings_text
from kpi.wording import exact_size
from schemas.dimensions import BOUNDS, DIMENSIONS, Bound
from schemas.limits import Limits
from schemas.regimes import REGIMES, Within
from schemas.settings.editing import values_in
from schemas.settings.limits import limit_key
from schemas.tables.condition import Gauges
from wheelwatch.page.forms.form import Fields, save
from wheelwatch.page.session import Session, shown_units

_REGIMES: dict[str | None, str] = {None: "Not chosen: the TSI's, if they fit"}
_REGIMES |= {name: f"{name}: {regime.source}" for name, regime in REGIMES.items()}
_BOUNDS = {"min": "least", "max": "greatest"}
_DIFFERENCES: dict[Within, str] = {
    "axle_when_turned": "On an axle, when turned",
    "axle": "On an axle",
    "bogie": "In a bogie",
    "vehicle": "Across a vehicle",
}


class _Sizes(Fields):
    def __init__(self, text: str, *table: str) -> None:
        super().__init__(*table)
        self._written = values_in(text, table)

    def size(self, name: str, label: str, otherwise: float | None = None) -> None:
        """`otherwise` is what holds while it is not set."""
        written = self._written.get(name, "")
        shown = "off" if written is False else written if isinstance(written, str) else _in_words(written)
        hint = "none" if otherwise is None else _in_words(otherwise)
        typed = st.text_input(label, shown, key=self.key(name, shown), placeholder=hint, width=220)
        self.note(name, shown, typed.strip(), _as_setting)


def show(session: Session, by: str) -> None:
    text, table = settings_text(session.workspace.folder), ("fleets", session.fleet)
    fleet, own, warning = (
        _Sizes(text, *table),
        _Sizes(text, *table, "limits"),
        _Sizes(text, *table, "limits", "warning"),
    )
    limits = Limits(session.fleet_settings, session.snapshot.read(Gauges, fleet=session.fleet)["defaults_fit"].all())
    measured = {"flange_thickness", *session.condition["dimension"].unique()}
    with st.form("limits", border=False, enter_to_submit=False):
        st.caption(
            f"A plain number is in {'inches' if shown_units().is_imperial else 'millimetres'}. A size may have its "
            "unit, as 7/8 in, and a limit may be off. In grey: what holds while a field is empty."
        )
        with st.container(horizontal=True):
            own.one_of("regime", "Regime", limits.fleet.limits.regime, _REGIMES, width=456)
        with st.container(horizontal=True):
            fleet.size("new_diameter_mm", "Diameter, new")
            fleet.size("scrap_diameter_mm", "Diameter, scrap")
            warning.size(limit_key("diameter", "min"), "Diameter, warn at")
        others = [name for name in DIMENSIONS if name != "diameter"]
        for name in (name for name in others if name in measured):
            _dimension(name, own, warning, limits)
        with st.expander("Differences in diameter"), st.container(horizontal=True):
            for within, label in _DIFFERENCES.items():
                allowed = limits.difference(within)
                own.size(f"{within}_difference_mm", label, allowed.mm if allowed else None)
        with st.expander("Other sizes"):
            for name in (name for name in others if name not in measured):
                _dimension(name, own, warning, limits)
            with st.container(horizontal=True):
                for bound in BOUNDS:
                    label = f"Over the flanges, {_BOUNDS[bound]}"
                    own.size(limit_key("over_flanges", bound), label, limits.usual_over_flanges(bound))
        levels = {"warning": warning.changed} if warning.changed else {}
        changes = {fleet.table: fleet.changed, own.table: own.changed | levels}
        save(session, "Save the limits", by, lambda: {table: values for table, values in changes.items() if values})


def _dimension(name: str, own: _Sizes, warning: _Sizes, limits: Limits) -> None:
    dimension = DIMENSIONS[name]
    words = dimension.words if name == "qr" else dimension.words.capitalize()
    bounds: list[Bound] = [bound for bound in BOUNDS if bound in dimension.bounds]
    with st.container(horizontal=True):
        for bound in bounds:
            own.size(limit_key(name, bound), f"{words}, {_BOUNDS[bound]}", limits.at(name, bound, None))
        warning.size(limit_key(name, dimension.bounds[0]), f"{words}, warn at")


def _in_words(mm: float) -> str:
    return shown_units().text(exact_size(mm))


def _as_setting(typed: str) -> object:
    """Anything but a plain number is written as it was typed, for the settings to judge."""
    if shown_units().is_imperial:
        return f"{typed} in" if re.fullmatch(r"[\d./ -]+", typed) else typed
    number = re.fullmatch(r"(\d+(\.\d+)?)( ?mm)?", typed)
    return typed if not number else float(number[1]) if number[2] else int(number[1])
