"""Writing to wheelwatch.toml how some files are read."""

import stat
import tomllib
from collections import deque
from collections.abc import Mapping, Sequence
from pathlib import Path

from alerts.settings import WorkspaceSettings
from flows.workspace import create, read_settings
from schemas.errors import FileRefused
from warehouse.folder import Folder, write_atomically
from warehouse.ingest.inbox import named_files
from warehouse.readers.mapping import SourceTable
from warehouse.readers.reading import Reading

_MOST_ROUNDS = 4  # a header that is given its meaning can make that of another plain


def save_sources(workspace: Folder, paths: Sequence[Path]) -> list[str]:
    """Returns the names of the sources that changed. Nothing is saved for a file that stays unreadable."""
    read_settings(workspace)
    files = named_files(paths)
    create(workspace)
    text, changed = settings_text(workspace), []
    for path in files:
        if (mended := with_source_of(path, text)) != text:
            text = mended
            changed.append(SourceTable.of_file(path.name, parsed_settings(text)).name)
    write_settings(workspace, text)
    return list(dict.fromkeys(changed))


def settings_text(workspace: Folder) -> str:
    return workspace.settings_file.read_bytes().decode("utf-8-sig")


def write_settings(workspace: Folder, text: str) -> None:
    if text != settings_text(workspace):
        target = workspace.settings_file.resolve()
        write_atomically(target, text.encode(), stat.S_IMODE(target.stat().st_mode))


def with_source_of(path: Path, text: str) -> str:
    def written(draft: str, values: Mapping[str, object]) -> str:
        return SourceTable.of_file(path.name, parsed_settings(draft)).written_into(draft, values)

    draft = text
    for _ in range(_MOST_ROUNDS):
        try:
            reading = Reading(path, parsed_settings(draft))
            if not (columns := reading.suggested):
                deque(reading.batches(), maxlen=0)
                return written(draft, reading.settled())
        except FileRefused as refusal:
            if not (columns := refusal.columns):
                break
        draft = written(draft, {"columns": columns})
    return text


def parsed_settings(text: str) -> WorkspaceSettings:
    return WorkspaceSettings.model_validate(tomllib.loads(text))
