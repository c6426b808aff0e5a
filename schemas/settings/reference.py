"""The commented settings file and the settings reference, both written from the settings' own classes."""

import inspect
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import get_args, get_origin

from pydantic.fields import FieldInfo

from schemas.settings.section import Section
from schemas.settings.toml import toml_value

# What the example calls a table whose name is the user's to choose.
EXAMPLE_NAMES = {
    "fleets": "default",
    "labels": "route",
    "routes": "depot_mail",
    "sources": "lathe",
    "targets": "shallow_cuts",
}


@dataclass(frozen=True)
class Entry:
    key: str
    value: str  # as TOML
    is_default: bool  # otherwise `value` is an example
    meaning: str


@dataclass(frozen=True)
class Table:
    name: str
    meaning: str
    entries: list[Entry]


def settings_template(settings: type[Section]) -> str:
    """A settings file in which every setting is commented out."""
    lines = ["# wheelwatch settings. Remove the # before a setting, and before its [table], to use it."]
    for table in _tables(settings):
        header = f"[{table.name}]" if table.name == "fleets.default" else f"# [{table.name}]"
        lines += ["", "", header, *_comment(table.meaning)]
        for entry in table.entries:
            lines += ["", *_comment(entry.meaning), f"# {entry.key} = {entry.value}"]
    return "\n".join(lines) + "\n"


def settings_reference(settings: type[Section]) -> str:
    """Every setting, as Markdown tables."""
    lines = []
    for table in _tables(settings):
        lines += [f"## `[{table.name}]`", "", table.meaning, "", "| Setting | Default | Meaning |"]
        lines.append("| --- | --- | --- |")
        for entry in table.entries:
            default = f"`{entry.value}`" if entry.is_default else f"unset; for example `{entry.value}`"
            meaning = entry.meaning.replace("*", r"\*")
            lines.append(f"| `{entry.key}` | {default} | {meaning} |")
        lines.append("")
    return "\n".join(lines)


def _tables(settings: type[Section]) -> Iterator[Table]:
    for name, field in settings.model_fields.items():
        if section := _section_of(field):
            named = get_origin(field.annotation) is dict
            yield from _tables_of(f"{name}.{EXAMPLE_NAMES[name]}" if named else name, section)
        else:
            examples = (field.examples or [{}])[0]
            entries = [Entry(key, toml_value(value), False, "") for key, value in examples.items()]
            yield Table(name, field.description or "", entries)


def _tables_of(name: str, section: type[Section]) -> Iterator[Table]:
    fields = section.model_fields
    entries = [_entry(key, field) for key, field in fields.items() if not _section_of(field)]
    yield Table(name, " ".join((inspect.getdoc(section) or "").split()), entries)
    for key, field in fields.items():
        if inner := _section_of(field):
            yield from _tables_of(f"{name}.{key}", inner)


def _section_of(field: FieldInfo) -> type[Section] | None:
    kinds = (field.annotation, *get_args(field.annotation))
    return next((kind for kind in kinds if inspect.isclass(kind) and issubclass(kind, Section)), None)


def _entry(key: str, field: FieldInfo) -> Entry:
    value = field.examples[0] if field.examples else field.default
    return Entry(key, toml_value(value), not field.examples, " ".join((field.description or "").split()))


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 100, initial_indent="## ", subsequent_indent="## ")
