"""The form for a target."""

import streamlit as st

from kpi.definitions import KPIS, Kpi
from kpi.settings import TargetSettings
from schemas.tables.alerts import SEVERITIES
from schemas.tables.trends import BY, BY_WHEEL
from wheelwatch.page.forms.form import Fields, Named, number_field
from wheelwatch.page.session import Session, shown_units


def show(session: Session, by: str) -> None:
    settings = session.workspace.settings
    with st.container(horizontal=True):
        fields = Named("target", list(settings.targets))
        usual = "cut_mm" if session.condition.is_empty() or session.overview.has_turnings else "out_of_limits_percent"
        now = settings.targets.get(fields.name or "") or TargetSettings.model_construct(kpi=usual)
        # Above the form, as the unit of its bounds follows the choice.
        fields.one_of("kpi", "KPI", now.kpi, {name: _label(kpi) for name, kpi in KPIS.items()}, width=340)
    kpi = KPIS[fields.changed.get("kpi", now.kpi)]
    with st.form("target", border=False, enter_to_submit=False):
        st.caption(f"{kpi.formula}. {kpi.better.capitalize()} is better.")
        with st.container(horizontal=True):
            for bound, label in (("max", "At most"), ("min", "At least")):
                _bound(fields, bound, label, getattr(now, bound), kpi, is_kept=kpi.name == now.kpi)
            kinds = dict.fromkeys((*BY, *BY_WHEEL, *settings.labels, now.by))
            fields.one_of("by", "For each", now.by, {kind: kind.replace("_", " ").capitalize() for kind in kinds})
        with st.container(horizontal=True):
            fields.whole_number("window_days", "Over the last (days)", now.window_days, 1, 36_500)
            fields.whole_number("min_count", "With at least (records)", now.min_count, 1, max(10**6, now.min_count))
            fields.one_of("severity", "A miss is", now.severity, {name: name.capitalize() for name in SEVERITIES})
        if len(settings.fleets) > 1:
            fields.some_of("fleets", "In the fleets", now.fleets, {name: name for name in settings.fleets})
        if now.subjects:
            fields.some_of("subjects", "Only for", now.subjects, {name: name for name in now.subjects})
        fields.save(session, by, lambda: {"kpi": kpi.name} | fields.changed)


def _label(kpi: Kpi) -> str:
    return f"{kpi.label} ({shown_units().name(kpi.unit)})"


def _bound(fields: Fields, name: str, label: str, now: float | None, kpi: Kpi, is_kept: bool) -> None:
    """A bound that was set for another KPI is not kept."""
    units = shown_units()
    shown = None if now is None else float(f"{units.value(now, kpi.unit):.6g}")
    start = shown if is_kept else None
    key = fields.key(name, f"{start} {_label(kpi)}")
    typed = number_field(f"{label} ({units.name(kpi.unit)})", start, key, step=0.001, format="%g")
    fields.note(name, shown if is_kept else "", typed, lambda bound: float(f"{units.metric(bound, kpi.unit):.9g}"))
