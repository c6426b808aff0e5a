"""Writing to wheelwatch.toml how some files are read."""

from collections import deque
from collections.abc import Sequence
from pathlib import Path

from flows.edit_settings import parsed_settings, settings_text, write_settings
from flows.workspace import create, read_settings
from schemas.errors import FileRefused, Remedy
from warehouse.folder import Folder
from warehouse.ingest.inbox import named_files
from warehouse.readers.layout.advice import MOST_ROUNDS, merged
from warehouse.readers.layout.mapping import SourceTable
from warehouse.readers.parsing import ParsedFile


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


def with_source_of(path: Path, text: str) -> str:
    """With the likeliest reading of the file, if the whole of it can be read so and makes sense."""
    source = SourceTable.of_file(path.name, parsed_settings(text))
    guess: Remedy = {}
    for _ in range(MOST_ROUNDS):
        try:
            reading = ParsedFile(path, parsed_settings(source.written_into(text, guess)))
            if not reading.suggested:
                deque(reading.batches(), maxlen=0)
                return source.written_into(text, merged(guess, reading.settled()))
            guess = merged(guess, {"columns": reading.suggested})
        except FileRefused as refusal:
            if not refusal.remedies:
                break
            guess = merged(guess, refusal.remedies[0])
    return text
