"""Settings for a file, as a person corrects how it is read. Nothing is written until they are saved."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl

from flows.edit_settings import parsed_settings, settings_text
from flows.save_source import with_source_of
from flows.workspace import read_settings
from schemas.errors import FileRefused
from schemas.identity import with_fleet, with_keys
from schemas.settings.editing import with_values
from schemas.tables.records import ReadRows
from schemas.vocabulary.headers import parse_header
from warehouse.folder import Folder
from warehouse.readers.formats.remarks import Remarks
from warehouse.readers.layout.mapping import SourceTable
from warehouse.readers.opening import open_file
from warehouse.readers.parsing import ParsedFile

SAMPLE_ROWS = 5
GUESSED = "a guess: check it"


@dataclass(frozen=True)
class Draft:
    text: str  # the whole of wheelwatch.toml
    columns: list[tuple[str, str | None, str]]  # each header, what it is read as, and how
    sample: pl.DataFrame = field(default_factory=pl.DataFrame)
    notes: list[str] = field(default_factory=list)
    refusal: str | None = None
    fleets: list[str] = field(default_factory=list)  # that its rows belong to


def draft_source(workspace: Folder, path: Path, choices: Mapping[str, object]) -> Draft:
    """`choices` are settings of the file's source. They overrule what is saved, and what would be guessed."""
    read_settings(workspace)
    text = _overruled(settings_text(workspace), path.name, choices)
    stated = SourceTable.of_file(path.name, parsed_settings(text)).settings.columns
    text = with_source_of(path, text)
    settings = parsed_settings(text)
    fleets: set[str] = set()
    try:
        reading, sample = ParsedFile(path, settings), ReadRows.of([])
        for batch in reading.batches():
            sample = sample if sample.height else ReadRows.of(batch.head(SAMPLE_ROWS))
            fleets.update(with_fleet(with_keys(batch), settings)["fleet"].drop_nulls().unique())
    except FileRefused as refusal:
        source = SourceTable.of_file(path.name, settings)
        meanings = next(iter(refusal.remedies), {}).get("columns", {}) | source.settings.columns
        return Draft(text, [(name, meanings.get(name), "") for name in _headers(path, source)], refusal=str(refusal))
    headers = {column.header for layout in reading.layouts for column in layout.columns}
    columns: dict[str, tuple[str, str | None, str]] = {}
    for header, meaning, how in reading.columns():
        is_guess = header not in stated and not parse_header(header) and parse_header(meaning)
        if header in headers:
            columns[header] = (header, meaning, "; ".join(filter(None, [GUESSED if is_guess else "", how])))
    return Draft(text, list(columns.values()), sample, reading.notes, fleets=sorted(fleets))


def with_diameters(text: str, fleet: str, **sizes: float | None) -> str:
    """With those of a fleet's diameters that are given."""
    given = {name: int(size) if size == int(size) else size for name, size in sizes.items() if size is not None}
    return _valid(with_values(text, ("fleets", fleet), given)) if given else text


def _overruled(text: str, file: str, choices: Mapping[str, object]) -> str:
    if not choices:
        return text
    source = SourceTable.of_file(file, parsed_settings(text))
    return _valid(with_values(source.written_into(text, choices), ("sources", source.name), choices))


def _valid(text: str) -> str:
    parsed_settings(text)
    return text


def _headers(path: Path, source: SourceTable) -> list[str]:
    """Of a file whose table was not understood: the first of its fullest rows."""
    try:
        sheets = open_file(path, source.settings, Remarks()).sheets
    except FileRefused:
        return []
    rows = [[cell for cell in cells if cell] for sheet in sheets for _, cells in sheet.head]
    fullest = max(rows, key=len) if rows else []
    return list(dict.fromkeys(fullest))
