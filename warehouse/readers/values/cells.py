"""Columns of text cells, between the reshaping and the typing. These functions make no query of a short one."""

from collections.abc import Callable, Mapping
from functools import lru_cache

import polars as pl

from warehouse.readers.formats.sheet import FEW_ROWS

RAGGED = "row"  # the name under which a row with too many cells is unreadable


def unit_of(column: str) -> str:
    return f"{column} unit"


@lru_cache(maxsize=16)
def constant(value: str | bool | None, length: int) -> pl.Series:
    return pl.Series([value], dtype=pl.Boolean if isinstance(value, bool) else pl.String).new_from_index(0, length)


def distinct(cells: pl.Series) -> list[str]:
    """Each text once, in no order."""
    texts = dict.fromkeys((cells if len(cells) <= FEW_ROWS else cells.unique()).to_list())
    return [text for text in texts if text is not None]


def looked_up(cells: pl.Series, meanings: Mapping[str, object], dtype: type[pl.DataType] = pl.String) -> pl.Series:
    """Null for a cell that is not among `meanings`."""
    if len(cells) <= FEW_ROWS:
        return pl.Series(cells.name, [meanings.get(text) for text in cells.to_list()], dtype)
    values = pl.Series(list(meanings.values()), dtype=dtype)
    return cells.replace_strict(pl.Series(list(meanings), dtype=pl.String), values, default=None, return_dtype=dtype)


def mapped(cells: pl.Series, read: Callable[[str], object], dtype: type[pl.DataType] = pl.String) -> pl.Series:
    """`read` applied to each distinct cell."""
    meanings = {text: read(text) for text in distinct(cells)}
    if dtype == pl.String and all(text == meaning for text, meaning in meanings.items()):
        return cells
    return looked_up(cells, meanings, dtype)


def passing(cells: pl.Series, test: Callable[[str], object]) -> pl.Series:
    """Whether each cell passes; false for an empty one."""
    if texts := list(filter(test, distinct(cells))):
        return looked_up(cells, dict.fromkeys(texts, True), pl.Boolean).eq_missing(True)
    return constant(False, len(cells))


def where(rows: pl.DataFrame, name: str, test: Callable[[str], object]) -> pl.Series:
    """As `passing`, for a column that may not be there."""
    return passing(rows[name], test) if name in rows.columns else constant(False, rows.height)


def without(rows: pl.DataFrame, *names: str) -> pl.DataFrame:
    """Without those of these columns that it has."""
    return rows[[name for name in rows.columns if name not in names]]


def or_empty(rows: pl.DataFrame, name: str) -> pl.Expr:
    return pl.col(name) if name in rows.columns else pl.lit(None, pl.String)
