"""Making a workspace, and reading its settings."""

from alerts.settings import WorkspaceSettings
from schemas.record import RECORD_COLUMNS
from schemas.settings.reference import settings_template
from schemas.settings.toml import read_toml
from warehouse.folder import TEMPLATE_FILE, Folder, write_atomically


def read_settings(workspace: Folder) -> WorkspaceSettings:
    file = workspace.settings_file
    return read_toml(file, WorkspaceSettings) if file.exists() else WorkspaceSettings()


def create(workspace: Folder) -> None:
    """Make what is missing. Nothing that exists is touched."""
    workspace.inbox.mkdir(parents=True, exist_ok=True)
    if not workspace.settings_file.exists():
        write_atomically(workspace.settings_file, settings_template(WorkspaceSettings).encode())
    if not (workspace.root / TEMPLATE_FILE).exists():
        write_atomically(workspace.root / TEMPLATE_FILE, (",".join(RECORD_COLUMNS) + "\n").encode())
