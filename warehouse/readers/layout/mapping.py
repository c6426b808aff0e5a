"""A source's settings, as a table for wheelwatch.toml."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import tomlkit
from tomlkit.items import InlineTable, Table

from schemas.settings import Settings
from schemas.settings.sources import SourceSettings, batch_prefix
from schemas.settings.toml import toml_value


@dataclass(frozen=True)
class SourceTable:
    name: str
    settings: SourceSettings
    is_new: bool  # wheelwatch.toml does not have it yet

    @classmethod
    def of_file(cls, file: str, settings: Settings) -> "SourceTable":
        """The first source that takes the file; else a new one, for this file and those named like it."""
        takers = [name for name in settings.sources if file.startswith(batch_prefix(name))]
        if takers := takers or [name for name, source in settings.sources.items() if source.takes(file)]:
            return cls(takers[0], settings.sources[takers[0]], is_new=False)
        name = "_".join(re.findall(r"[a-z]+", Path(file).stem.lower())) or "depot"
        while name in settings.sources:
            name += "_2"
        # Numbers in a name are mostly dates and serials, which the next file will not share.
        return cls(name, SourceSettings(files=[re.sub(r"\d[\d_.-]*\d|\d|[\[\]]", "*", file)]), is_new=True)

    def advice(self, setting: str) -> str:
        new = f" with files = {toml_value(self.settings.files)}" if self.is_new else ""
        return f"In wheelwatch.toml, under [sources.{tomlkit.key(self.name).as_string()}]{new}, set {setting}."

    def written_into(self, text: str, values: Mapping[str, object]) -> str:
        """A settings file with `values` added to this source. What it says already stands, comments and all."""
        document = tomlkit.parse(text)
        values = {"files": self.settings.files, **values} if self.is_new else values
        if self.name not in document.get("sources", {}) and not isinstance(document.get("sources"), InlineTable):
            # At the end, where it parts no comment from the table that the comment is about.
            return f"{text.rstrip()}\n\n{tomlkit.dumps({'sources': {self.name: values}})}".lstrip()
        table = document["sources"].setdefault(self.name, {})
        _add(table, values)
        return tomlkit.dumps(document)


def _add(table: Table | InlineTable, values: Mapping[str, object]) -> None:
    """Above the table's last comments, which are about the next one."""
    lines, last = table.value.body if isinstance(table, Table) else [], []
    while lines and lines[-1][0] is None:
        last.append(lines.pop())
    for key, value in values.items():
        if key not in table:
            table[key] = tomlkit.value(toml_value(value))
        elif isinstance(value, dict) and isinstance(own := table[key], Table):
            _add(own, value)
        elif isinstance(value, dict) and value.keys() - (own := table[key].unwrap()):
            table[key] = tomlkit.value(toml_value(own | value | own))
    lines.extend(reversed(last))
