"""Parquet, JSON and JSON Lines, as text cells. Their column names become row 0."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import polars as pl
from pydantic import JsonValue

from schemas.errors import FileRefused
from warehouse.readers.formats import limits
from warehouse.readers.formats.delimited import TextFile
from warehouse.readers.formats.sheet import HEAD_ROWS, NumberedRow, Sheet, as_text, head_of

_PARQUET_CELLS = 12_000_000  # read at a time
_DEEPEST = 8


def parquet_sheet(path: Path) -> Sheet:
    with _refusing_damage():
        table = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        schema, height = table.collect_schema(), table.select(pl.len()).collect().item()
        limits.require_within(len(schema), limits.COLUMNS, "the table", "columns")
        limits.require_within(height, limits.ROWS, "the table", "rows")
        texts = table.select(
            column_as_text(pl.nth(at), dtype).alias(str(at)) for at, dtype in enumerate(schema.values())
        )
        head = head_of([(0, schema.names()), *enumerate(texts.head(HEAD_ROWS).collect().rows(), 1)])

    def batches(width: int) -> Iterator[pl.DataFrame]:
        step = _PARQUET_CELLS // width
        for start in range(0, height, step):
            with _refusing_damage():
                frame = texts.slice(start, step).collect()
            padding = {str(at): pl.lit(None, pl.String) for at in range(frame.width, width)}
            yield frame.with_columns(**padding, source_row=pl.int_range(pl.len(), dtype=pl.Int32) + start + 1)

    return Sheet(None, head, batches)


@contextmanager
def _refusing_damage() -> Iterator[None]:
    try:
        yield
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, OSError, ValueError):
        raise FileRefused("the Parquet file is damaged or not fully copied.") from None


def column_as_text(column: pl.Expr, dtype: pl.DataType) -> pl.Expr:
    """The same text as `as_text` gives."""
    if isinstance(dtype, pl.Datetime) and dtype.time_zone:
        return column.dt.to_string("%F %T%:z")
    if dtype == pl.Datetime:
        return column.dt.to_string("%F %T").str.strip_suffix(" 00:00:00")
    if dtype.is_nested() or dtype in (pl.Binary, pl.Duration, pl.Object):
        return pl.when(column.is_not_null()).then(pl.lit(f"({dtype.base_type()})"))
    if dtype.is_float() or dtype.is_decimal():
        return number_as_text(column.cast(pl.String))
    return column.cast(pl.String).replace("", None)


def number_as_text(text: pl.Expr) -> pl.Expr:
    """With just three decimals it could pass for grouped thousands."""
    text = text.str.strip_suffix(".0")
    return pl.when(text.str.tail(4).str.starts_with(".")).then(text + "0").otherwise(text)


def json_sheet(text: TextFile) -> Sheet:
    """A list of objects, an object that holds one, or an object on each line."""
    first, _, rest = text.start(2 * limits.LINE_BYTES).lstrip().partition("\n")
    in_lines = first.rstrip().endswith("}") and rest.lstrip().startswith("{")
    objects: Callable[[], Iterable[tuple[int, dict[str, str | None]]]]
    if in_lines:

        def objects() -> Iterable[tuple[int, dict[str, str | None]]]:
            lines = enumerate((line for block in text.blocks(1_000_000) for line in block[:-1].split("\n")), 1)
            return ((number, row) for number, line in lines if line.strip() for row in _flat(_parsed(line, number)))

    else:
        size = text.path.stat().st_size
        limits.require_within(size, limits.WHOLE_FILE_BYTES, "a JSON file", "bytes", "Use JSON Lines.")
        document = _by_rows(_parsed(text.start(size), None))

        def objects() -> Iterable[tuple[int, dict[str, str | None]]]:
            return enumerate(_flat(document), 1)

    names: dict[str, None] = {}
    for _, row in objects():
        names |= dict.fromkeys(row)
        limits.require_within(len(names), limits.COLUMNS, "the table", "columns")

    def rows() -> Iterator[NumberedRow]:
        yield 0, list(names)
        for number, row in objects():
            yield number, [row.get(name) for name in names]

    return Sheet.of_rows(None, rows)


def _parsed(text: str, line: int | None) -> JsonValue:
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        raise FileRefused(f"line {line or error.lineno} is not valid JSON: {error.msg}.") from None
    except (RecursionError, ValueError):
        raise FileRefused("the JSON is nested too deeply, or has a number too long to read.") from None


def _by_rows(document: Any) -> JsonValue:
    """Tables that are stored by column, or as `columns` and `data`, as pandas writes them."""
    if not isinstance(document, dict) or not document:
        return document
    if isinstance(names := document.get("columns"), list) and isinstance(document.get("data"), list):
        return [dict(zip(map(str, names), row, strict=False)) for row in document["data"] if isinstance(row, list)]
    columns = list(document.values())
    if len(columns) > 3 and all(isinstance(column, list) and len(column) == len(columns[0]) for column in columns):
        return [dict(zip(document, row, strict=True)) for row in zip(*columns, strict=True)]
    if all(isinstance(column, dict) and all(map(str.isdecimal, column)) for column in columns):
        return [{name: column.get(key) for name, column in document.items()} for key in columns[0]]
    return document


def _flat(value: JsonValue, depth: int = 0) -> Iterator[dict[str, str | None]]:
    """Rows of text. An object's own values go to each object in the list that it holds."""
    if depth > _DEEPEST:
        raise FileRefused("the JSON is nested too deeply.")
    if isinstance(value, list):
        for item in value:
            yield from _flat(item, depth + 1)
        return
    if not isinstance(value, dict):
        raise FileRefused("the JSON is not a list of objects, each with a wheel's values.")
    lists = [
        key for key, item in value.items() if isinstance(item, list) and any(isinstance(one, dict) for one in item)
    ]
    if len(lists) > 1:
        raise FileRefused(
            f'the JSON has several lists of objects ("{lists[0]}", "{lists[1]}"), and only one can be the records.'
        )
    own = dict(_leaves({key: item for key, item in value.items() if key not in lists}, "", depth))
    for row in _flat(value[lists[0]], depth + 1) if lists else [{}]:
        yield own | row


def _leaves(value: dict[str, JsonValue], prefix: str, depth: int) -> Iterator[tuple[str, str | None]]:
    for key, item in value.items():
        if isinstance(item, dict) and depth < _DEEPEST:
            yield from _leaves(item, f"{prefix}{key} ", depth + 1)
        else:
            text = "(nested)" if isinstance(item, dict | list) else as_text(item)
            # JSON can spell half a surrogate pair, which is not text.
            yield (prefix + key).encode(errors="replace").decode(), text and text.encode(errors="replace").decode()
