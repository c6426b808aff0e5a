"""A source's settings, as a table for wheelwatch.toml."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import tomlkit

from schemas.settings import Settings
from schemas.settings.editing import Values, values_in, with_values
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
        table = ("sources", self.name)
        values = {"files": self.settings.files, **values} if self.is_new else values
        return with_values(text, table, _not_in(values_in(text, table), values))


def _not_in(own: Values, values: Values) -> Values:
    return {
        key: _not_in(own[key], value) if key in own else value
        for key, value in values.items()
        if key not in own or (isinstance(value, dict) and isinstance(own[key], dict))
    }
