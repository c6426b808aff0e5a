"""Bringing in a file: see how it is read, correct that from lists, and load it."""

import math
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import streamlit as st

from flows.draft_source import Draft, draft_source, with_diameters
from flows.edit_settings import write_settings
from flows.load import LoadResult
from kpi.wording import counted
from schemas.dimensions import DIMENSIONS, LARGEST_WHEEL_MM, MEASUREMENTS, SMALLEST_WHEEL_MM
from schemas.errors import WheelwatchError
from schemas.record import RECORD_COLUMNS, SIDES
from schemas.vocabulary.headers import DISTANCES, IGNORE, parse_header
from warehouse.readers.values.dates import ORDERS
from warehouse.readers.values.numbers import MARKS
from wheelwatch.api.workspace import Workspace
from wheelwatch.page import background, widgets
from wheelwatch.page.session import actor, shown_units

MOST_COLUMNS, PER_ROW = 80, 4
_SIZES = [*MEASUREMENTS, *DIMENSIONS]
_MEANINGS = [
    IGNORE,
    *RECORD_COLUMNS,
    *DIMENSIONS,
    "position",
    "stage",
    *(f"{size} {side}" for size in _SIZES for side in SIDES),
]
_CHOICES = {
    "date_order": ("Dates", ORDERS),
    "decimal": ("Numbers", MARKS),
    "encoding": ("Letters", {name: name for name in ("utf-8", "cp1252", "cp1250", "cp1251", "gb18030", "shift_jis")}),
}


def bring_in_a_file(workspace: Workspace) -> None:
    if not actor(workspace):
        return
    turn = st.session_state.get("uploads", 0)
    uploaded = st.file_uploader("A lathe's or a gauge's export, as it is", key=f"upload {turn}")
    if not uploaded:
        return
    choices = st.session_state.setdefault(f"choices {uploaded.file_id}", _Choices(uploaded.file_id))
    with as_file(uploaded.name, uploaded.getvalue()) as path:
        try:
            draft = draft_source(workspace.folder, path, choices.settings)
            _reading(draft, choices)
            text = draft.text
            for fleet in draft.fleets:
                text = with_diameters(text, fleet, **_diameters(workspace, fleet))
            if st.button("Load", type="primary", disabled=bool(draft.refusal)):
                write_settings(workspace.folder, text)
                _load_and_run(workspace, path)
                st.session_state["uploads"] = turn + 1  # a new box, which is empty
                st.rerun()
        except WheelwatchError as error:
            widgets.problem("This cannot be loaded.", str(error))


@contextmanager
def as_file(name: str, content: bytes) -> Iterator[Path]:
    """A browser may send any name. Only its last part is kept, without what a file system would refuse."""
    safe = re.sub(r'[\x00-\x1f<>:"|?*]', "_", re.split(r"[/\\]", name)[-1])[-100:].strip(". ")
    with tempfile.TemporaryDirectory(prefix="wheelwatch-") as folder:
        path = Path(folder) / (safe or "upload")
        path.write_bytes(content)
        yield path


def _load_and_run(workspace: Workspace, path: Path) -> None:
    with st.spinner("Loading"):
        result = workspace.load(path)
        if result.refusals:
            raise WheelwatchError(" ".join(result.refusals))
        st.session_state["outcome"] = _outcome(result)
        background.start_run(workspace.folder)


def _outcome(result: LoadResult) -> str:
    fates = ", ".join(f"{result.total(name):,} {name}" for name in ("accepted", "quarantined", "repeats"))
    return f"{result.files[0].name}: {counted(result.total('rows'), 'row')} in, {fates}."


@dataclass
class _Choices:
    """What was picked from the lists for one upload, as settings of its source."""

    upload: str
    settings: dict[str, Any] = field(default_factory=dict)

    def kept_as(self, key: str, header: str | None = None) -> dict[str, Any]:
        """The options by which a list puts what is picked from it here."""
        name = f"{self.upload} {key} {header}"

        def keep() -> None:
            table = self.settings.setdefault(key, {}) if header else self.settings
            table[header or key] = st.session_state[name]
            if st.session_state[name] is None:
                del table[header or key]

        return {"key": name, "on_change": keep}


def _reading(draft: Draft, choices: _Choices) -> None:
    st.markdown("##### How it is read")
    if draft.refusal:
        widgets.problem("It cannot be read yet. Say what its columns mean, or how it is written.", draft.refusal)
    columns = draft.columns[:MOST_COLUMNS]
    for start in range(0, len(columns), PER_ROW):
        for at, (place, (header, meaning, how)) in enumerate(zip(st.columns(PER_ROW), columns[start:], strict=False)):
            with place.container(gap="xxsmall"):
                st.text(f"{header} ({how})" if how else header)
                _column(start + at + 1, header, meaning, choices)
    with st.container(horizontal=True):
        for key, (label, options) in _CHOICES.items():
            st.selectbox(
                label,
                list(options),
                None,
                options.__getitem__,
                placeholder="As found",
                width=230,
                **choices.kept_as(key),
            )
    for note in draft.notes:
        widgets.message(note)
    if draft.sample.height:
        st.caption(
            "Its first rows, as they will be stored. Files with names like this one's will be read the same way."
        )
        widgets.grid(draft.sample.select(*RECORD_COLUMNS, "month_only"), "sample")


def _column(number: int, header: str, meaning: str | None, choices: _Choices) -> None:
    understood = parse_header(meaning or header)
    now = str(understood) if understood else IGNORE
    options, picked = list(dict.fromkeys([*_MEANINGS, now])), choices.kept_as("columns", header)
    st.session_state[picked["key"]] = now
    with st.container(horizontal=True, gap="xxsmall"):
        st.selectbox(f"Column {number}", options, format_func=_in_words, label_visibility="collapsed", **picked)
        if understood and (understood.is_measured or understood.field in DISTANCES):
            st.selectbox(
                f"Unit of column {number}",
                ["mm", "cm", "m", "inches"] if understood.is_measured else ["km", "miles", "1000 km"],
                None,
                placeholder="Unit",
                label_visibility="collapsed",
                width=85,
                **choices.kept_as("units", header),
            )


def _in_words(meaning: str) -> str:
    return "not read" if meaning == IGNORE else re.sub(r"_(mm|km)\b", "", meaning).replace("_", " ")


def _diameters(workspace: Workspace, fleet: str) -> dict[str, float | None]:
    """Those that are not set."""
    fleets = workspace.settings.fleets
    labels = {"new_diameter_mm": "Diameter of a new wheel (mm)", "scrap_diameter_mm": "Scrap diameter (mm)"}
    unset = [name for name in labels if getattr(fleets[fleet], name) is None]
    if unset and len(fleets) > 1:
        st.text(f"Fleet {fleet}")
    units = shown_units()
    with st.container(horizontal=True):
        typed = {
            name: st.number_input(
                units.text(labels[name]),
                float(math.ceil(units.value(float(SMALLEST_WHEEL_MM), "mm"))),
                float(math.floor(units.value(float(LARGEST_WHEEL_MM), "mm"))),
                None,
                step=1.0,
                format="%g",
                placeholder="Needed for forecasts",
                width=260,
                key=f"{name} {fleet}",
            )
            for name in unset
        }
    return {name: size and round(units.metric(size, "mm"), 6) for name, size in typed.items()}
