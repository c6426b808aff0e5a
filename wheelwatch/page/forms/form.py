"""What the forms share: only the fields that someone changed are written, with their name and their reason."""

from collections.abc import Callable, Mapping
from datetime import datetime
from typing import Any

import streamlit as st

from flows.edit_settings import change_settings
from kpi.wording import counted
from schemas.errors import UsageError
from schemas.settings.editing import Values
from warehouse.ingest.archive import Action
from wheelwatch.page import deciding
from wheelwatch.page.session import Session

Changes = Mapping[tuple[str, ...], Values | None]


class Fields:
    """The fields of one table of the settings."""

    def __init__(self, *table: str) -> None:
        self.table = table
        self.changed: dict[str, Any] = {}

    def key(self, name: str, shown: object) -> str:
        """A field starts afresh when its setting changes, here or in the file."""
        return f"{'.'.join((*self.table, name))} = {shown}"

    def note(self, name: str, shown: object, typed: object, stored: Callable[[Any], object] | None = None) -> None:
        """`stored` gives the setting for what was typed. An empty field takes the setting away."""
        if typed != shown:
            self.changed[name] = None if typed in (None, "", []) else stored(typed) if stored else typed

    def whole_number(self, name: str, label: str, now: int | None, least: int, most: int, **options: Any) -> None:
        self.note(name, now, number_field(label, now, self.key(name, now), min_value=least, max_value=most, **options))

    def one_of(self, name: str, label: str, now: str | None, choices: Mapping[Any, str], width: int = 220) -> None:
        options = list(choices)
        chosen = st.selectbox(label, options, options.index(now), choices.__getitem__, self.key(name, now), width=width)
        self.note(name, now, chosen)

    def some_of(self, name: str, label: str, now: list[str], choices: Mapping[str, str]) -> None:
        key = self.key(name, now)
        chosen = st.multiselect(label, list(choices), now, choices.__getitem__, key, placeholder="All", width=340)
        self.note(name, now, chosen)


def number_field(label: str, start: float | None, key: str, **options: Any) -> float | None:
    """Its start goes through the session's state, as a field that is given a value cannot be emptied."""
    st.session_state.setdefault(key, start)
    return st.number_input(label, value=None, key=key, width=220, **options)


def save(session: Session, label: str, by: str, changes: Callable[[], Changes]) -> None:
    """The end of a form. `changes` may refuse what was typed."""

    def act(note: str) -> str:
        action = Action(by=by, at=datetime.now().replace(microsecond=0), note=note)
        return f"Saved {counted(change_settings(session.workspace.folder, changes(), action), 'setting')}."

    deciding.with_a_reason(session, label, act)


class Named(Fields):
    """A table that the user names, such as a target: one that there is, or else a new one."""

    def __init__(self, kind: str, names: list[str]) -> None:
        """Draws the list to choose it from, which stands above its form."""
        self.kind, self.names = kind, names
        self.name = st.selectbox(
            kind.capitalize(), [*names, None], format_func=lambda name: name or f"A new {kind}", width=340
        )
        super().__init__(f"{kind}s", self.name or f"new after {len(names)}")

    def save(self, session: Session, by: str, values: Callable[[], Values]) -> None:
        """With a field for the name of a new one, or to remove one that there is."""
        is_removed = bool(self.name) and st.checkbox(f"Remove this {self.kind}", key=self.key("removed", False))
        name = self.name or st.text_input("Its name", key=self.key("name", ""), width=340).strip()

        def changes() -> Changes:
            if not self.name and (not name or name in self.names):
                raise UsageError(f"Give it a name that no other {self.kind} has.")
            return {(f"{self.kind}s", name): None if is_removed else values()}

        save(session, f"Save the {self.kind}", by, changes)
