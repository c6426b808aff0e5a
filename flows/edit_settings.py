"""Writing wheelwatch.toml. Settings that would not load are never written."""

import stat
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from alerts.settings import WorkspaceSettings
from flows.load import refresh
from flows.workspace import create, read_settings
from schemas.errors import UsageError
from schemas.settings.editing import Values, values_in, with_values
from schemas.settings.toml import checked, toml_value
from schemas.tables.settings import SettingChanges
from warehouse.database import open_warehouse
from warehouse.folder import Folder, write_atomically
from warehouse.ingest.archive import Action
from warehouse.snapshot.publish import publish
from warehouse.stores import tables
from warehouse.url_secrets import may_hold_a_secret

NOT_SHOWN = "(not shown, as it may hold a secret)"


def change_settings(workspace: Folder, changes: Mapping[tuple[str, ...], Values | None], action: Action) -> int:
    """Give each table its values, as `with_values` takes them, and keep who did so. Returns how many changed."""
    create(workspace)
    with open_warehouse(workspace) as db:  # whose lock also keeps two people's changes apart
        read_settings(workspace)
        old = new = settings_text(workspace)
        for table, values in changes.items():
            new = with_values(new, table, values)
        settings = parsed_settings(new)
        before, after = (dict(_each_setting(values_in(text, ()))) for text in (old, new))
        changed = sorted(key for key in before.keys() | after.keys() if before.get(key) != after.get(key))
        if not changed:
            raise UsageError("The settings are so already.")
        if any(_as_kept(key, after.get(key)) == NOT_SHOWN for key in changed):
            raise UsageError("A URL that may hold a secret is not stored. Write ${NAME} in the secret's place.")
        who = {"changed_at": action.at, "changed_by": action.by, "note": action.note or None}
        rows = [
            who | {"setting": key, "old": _as_kept(key, before.get(key)), "new": _as_kept(key, after.get(key))}
            for key in changed
        ]
        with db.transaction():
            tables.append(db, SettingChanges, SettingChanges.of(rows))
            write_settings(workspace, new)
        refresh(db, settings)
        publish(db, workspace)
    return len(changed)


def settings_text(workspace: Folder) -> str:
    return workspace.settings_file.read_bytes().decode("utf-8-sig")


def parsed_settings(text: str) -> WorkspaceSettings:
    return checked(tomllib.loads(text), WorkspaceSettings)


def write_settings(workspace: Folder, text: str) -> None:
    if text != settings_text(workspace):
        parsed_settings(text)
        target = workspace.settings_file.resolve()
        write_atomically(target, text.encode(), stat.S_IMODE(target.stat().st_mode))


def _each_setting(values: Values, table: Sequence[str] = ()) -> Iterator[tuple[str, Any]]:
    for key, value in values.items():
        if isinstance(value, dict):
            yield from _each_setting(value, (*table, key))
        else:
            yield ".".join((*table, key)), value


def _as_kept(setting: str, value: Any) -> str | None:
    if value is None:
        return None
    return NOT_SHOWN if setting.endswith((".url", "_url")) and may_hold_a_secret(value) else toml_value(value)
