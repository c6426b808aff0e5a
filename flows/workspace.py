"""Making a workspace, and reading its settings."""

import stat
from contextlib import suppress

from alerts.settings import WorkspaceSettings
from schemas.errors import SettingsError
from schemas.record import RECORD_COLUMNS
from schemas.settings.reference import settings_template
from schemas.settings.toml import read_toml
from warehouse.folder import TEMPLATE_FILE, Folder, write_atomically


def read_settings(workspace: Folder) -> WorkspaceSettings:
    file = workspace.settings_file
    return read_toml(file, WorkspaceSettings) if file.exists() else WorkspaceSettings()


def settings_for_run(workspace: Folder) -> WorkspaceSettings:
    """Also keeps a copy of them, so that their routes can be told when the file breaks or vanishes."""
    file, copy = workspace.settings_file, workspace.last_good_settings
    if not file.exists():
        if copy.exists():
            raise SettingsError(f"{file} is missing. {copy.name} is a copy of it.")
        return WorkspaceSettings()
    settings, text = read_settings(workspace), file.read_bytes()
    if not copy.exists() or copy.read_bytes() != text:
        write_atomically(copy, text, stat.S_IMODE(file.stat().st_mode))
    return settings


def last_good_settings(workspace: Folder) -> WorkspaceSettings:
    return read_toml(workspace.last_good_settings, WorkspaceSettings)


def settings_for_showing(workspace: Folder) -> tuple[WorkspaceSettings, SettingsError | None]:
    """If the file does not load: why not, and those that the last run worked with. Nothing may be changed by these."""
    try:
        return read_settings(workspace), None
    except SettingsError as error:
        with suppress(SettingsError):
            return last_good_settings(workspace), error
        return WorkspaceSettings(), error


def create(workspace: Folder) -> None:
    """Make what is missing. Nothing that exists is touched."""
    workspace.inbox.mkdir(parents=True, exist_ok=True)
    if not workspace.settings_file.exists():
        write_atomically(workspace.settings_file, settings_template(WorkspaceSettings).encode())
    if not (workspace.root / TEMPLATE_FILE).exists():
        write_atomically(workspace.root / TEMPLATE_FILE, (",".join(RECORD_COLUMNS) + "\n").encode())
