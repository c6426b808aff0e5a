"""Columns of text cells, between the reshaping and the typing."""

from collections.abc import Callable

import polars as pl

RAGGED = "row"  # the name under which a row with too many cells is unreadable


def unit_of(column: str) -> str:
    return f"{column} unit"


def constant(value: str | bool | None, length: int) -> pl.Series:
    """Made without a query, whose fixed cost is most of what a small file takes."""
    return pl.Series([value], dtype=pl.Boolean if isinstance(value, bool) else pl.String).new_from_index(0, length)


def mapped(cells: pl.Series, read: Callable[[str], object], dtype: type[pl.DataType] = pl.String) -> pl.Series:
    """`read` applied to each distinct cell."""
    meanings = {text: read(text) for text in cells.unique().drop_nulls()}
    if dtype == pl.String and all(text == meaning for text, meaning in meanings.items()):
        return cells
    return cells.replace_strict(
        list(meanings), pl.Series(list(meanings.values()), dtype=dtype), default=None, return_dtype=dtype
    )


def where(rows: pl.DataFrame, name: str, test: Callable[[str], object]) -> pl.Series:
    """Whether each cell of a column passes; false for an empty one, and if there is no such column."""
    passing = list(filter(test, rows[name].unique().drop_nulls())) if name in rows.columns else []
    return rows[name].is_in(passing).fill_null(False) if passing else constant(False, rows.height)


def or_empty(rows: pl.DataFrame, name: str) -> pl.Expr:
    return pl.col(name) if name in rows.columns else pl.lit(None, pl.String)
