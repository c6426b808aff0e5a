"""Changing the text of a settings file. All else that it says stands, comments and all."""

import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from functools import reduce
from typing import Any

import tomlkit
from tomlkit.exceptions import TOMLKitError
from tomlkit.items import InlineTable, Table

from schemas.errors import SettingsError
from schemas.settings.toml import toml_value

# Keys and their new values. None takes a key away, and a dict changes only the keys that it has.
Values = Mapping[str, Any]


def with_values(text: str, table: Sequence[str], values: Values | None) -> str:
    """`text` with these values in one table, which is added if need be. With None for them, without the table.

    TOML has many ways to lay out a table. So each way of editing is tried until one reads back as it should.
    """
    plain = text.replace("\r\n", "\n")
    wanted = _changed(tomllib.loads(plain), _nested(table, values))
    for edit in (_removals if values is None else _additions, _in_place):
        try:
            for edited in edit(plain, table, values):
                if _reads_as(edited, wanted):
                    return edited.replace("\n", "\r\n") if "\r\n" in text else edited
        except TOMLKitError:
            continue
    raise SettingsError(f"{_heading(table)} cannot be changed as wheelwatch.toml is laid out. Change it there.")


def values_in(text: str, table: Sequence[str]) -> dict[str, Any]:
    """As they are written, with no defaults."""
    return reduce(lambda outer, name: outer.get(name, {}), table, tomllib.loads(text))


def _additions(text: str, table: Sequence[str], values: Values | None) -> Iterator[str]:
    """A new table goes where its heading is commented out; or at the end, where it parts no comment from its table."""
    if not re.search(rf"^\s*{re.escape(heading := _heading(table))}", text, re.M):
        in_its_place, found = re.subn(rf"^# ?{re.escape(heading)}$", lambda _: heading, text, count=1, flags=re.M)
        if found and _reads_as(in_its_place, tomllib.loads(text)):
            yield from _in_place(in_its_place, table, values)
        yield f"{text.rstrip()}\n\n{tomlkit.dumps(_changed({}, _nested(table, values)))}".lstrip()


def _removals(text: str, table: Sequence[str], _: Values | None) -> Iterator[str]:
    """Key by key, as tomlkit would take with a table the comments that stand above the next."""
    for emptied in _in_place(text, table, dict.fromkeys(values_in(text, table))):
        yield re.sub(rf"^[ \t]*{re.escape(_heading(table))}[ \t]*(\n|(?=#)|\Z)", "", emptied, flags=re.M)


def _in_place(text: str, table: Sequence[str], values: Values | None) -> Iterator[str]:
    document = tomlkit.parse(text)
    _set(document, _nested(table, values))
    yield tomlkit.dumps(document)


def _set(table: Any, values: Values) -> None:
    """New keys go above the table's last comments, which are about the next one."""
    lines, last = table.value.body if isinstance(table, Table) else [], []
    while lines and lines[-1][0] is None and values.keys() - table.keys():
        last.append(lines.pop())
    for key, value in values.items():
        own = table.get(key)
        if value is None:
            table.pop(key, None)
        elif isinstance(value, dict) and isinstance(own, dict) and not isinstance(own, InlineTable):
            _set(own, value)
        else:
            old = own.unwrap() if hasattr(own, "unwrap") else own
            if (new := _changed(old or {}, value) if isinstance(value, dict) else value) != old:
                table[key] = tomlkit.value(toml_value(new))
    lines.extend(reversed(last))


def _changed(settings: Values, values: Values) -> dict[str, Any]:
    merged = dict(settings) | {
        key: _changed(settings.get(key, {}), value) if isinstance(value, dict) else value
        for key, value in values.items()
    }
    return {key: value for key, value in merged.items() if value is not None}


def _reads_as(text: str, wanted: Values) -> bool:
    def without_empty(table: Values) -> Values:
        inner = {key: without_empty(value) if isinstance(value, dict) else value for key, value in table.items()}
        return {key: value for key, value in inner.items() if value != {}}

    try:
        return without_empty(tomllib.loads(text)) == without_empty(wanted)
    except tomllib.TOMLDecodeError:
        return False


def _nested(table: Sequence[str], values: Values | None) -> Values:
    return {table[0]: _nested(table[1:], values) if table[1:] else values and dict(values)}


def _heading(table: Sequence[str]) -> str:
    return f"[{'.'.join(tomlkit.key(name).as_string() for name in table)}]"
