"""What a misspelt name in the settings was probably meant to be."""

import inspect
from collections.abc import Iterable, Iterator, Sequence
from difflib import get_close_matches
from typing import get_args, get_origin

from pydantic import BaseModel


def did_you_mean(word: str, names: Iterable[str]) -> str:
    """A sentence to follow another, or nothing."""
    return f" Did you mean {likely}?" if (likely := _nearest(word, names)) else ""


def advice_on_key(model: type[BaseModel], place: Sequence[str | int]) -> str:
    """For a key that `model` does not have: the tables where it does belong, or the key of its own that is nearest."""
    *table, key = map(str, place)
    tables = dict(_tables(model, (), table))
    if homes := [path for path, keys in tables.items() if key in keys and path]:
        nearest = [path for path in homes if table and path[0] == table[0]] or homes
        return f" It belongs under {' or '.join(f'[{name}]' for name in map('.'.join, nearest))}."
    return did_you_mean(key, tables.get(tuple(table), []))


def _nearest(word: str, names: Iterable[str]) -> str | None:
    return next(iter(get_close_matches(word.lower(), list(names), n=1)), None)


def _tables(
    model: type[BaseModel], path: tuple[str, ...], near: Sequence[str]
) -> Iterator[tuple[tuple[str, ...], list[str]]]:
    """Each table with its keys. One that the user names, such as a fleet, is named as in `near`."""
    yield path, list(model.model_fields)
    for name, field in model.model_fields.items():
        inner: tuple[str, ...] = (*path, name)
        if get_origin(field.annotation) in (dict, list):
            is_near = tuple(near[: len(inner)]) == inner and len(near) > len(inner)
            inner = (*inner, near[len(inner)] if is_near else "NAME")
        for kind in (field.annotation, *get_args(field.annotation)):
            if inspect.isclass(kind) and not get_origin(kind) and issubclass(kind, BaseModel):
                yield from _tables(kind, inner, near)
