"""Settings for a file, as a person corrects how it is read. Nothing is written until they are saved."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import polars as pl
import tomlkit
from pydantic import ValidationError

from flows.save_source import parsed_settings, settings_text, with_source_of
from flows.workspace import read_settings
from schemas.errors import FileRefused, SettingsError
from schemas.identity import with_fleet, with_keys
from schemas.settings.toml import explain, toml_value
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
    """A fleet's diameters, which `text` does not set yet. They go right under its heading, if it has one."""
    given = {name: size for name, size in sizes.items() if size is not None}
    if not given:
        return text
    lines, heading = "".join(f"{name} = {size:g}\n" for name, size in given.items()), f"[fleets.{fleet}]"
    changed, found = re.subn(
        rf"^{re.escape(heading)}.*\n", lambda line: line[0] + lines, f"{text.rstrip()}\n", flags=re.M
    )
    if found:
        return _valid(changed)
    document = tomlkit.parse(text)
    document.setdefault("fleets", tomlkit.table(is_super_table=True)).setdefault(fleet, tomlkit.table()).update(given)
    return _valid(document.as_string())


def _overruled(text: str, file: str, choices: Mapping[str, object]) -> str:
    if not choices:
        return text
    source = SourceTable.of_file(file, parsed_settings(text))
    document = tomlkit.parse(source.written_into(text, choices))
    table = document["sources"][source.name]
    for key, value in choices.items():
        if isinstance(value, dict):
            table[key].update(value)
        else:
            table[key] = tomlkit.value(toml_value(value))
    return _valid(tomlkit.dumps(document))


def _valid(text: str) -> str:
    try:
        parsed_settings(text)
    except ValidationError as error:
        raise SettingsError(f"{explain(error)}.") from None
    except ValueError:
        raise SettingsError("This cannot be added to wheelwatch.toml as that is laid out. Set it there.") from None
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
