"""Text cells: what every kind of file is first turned into."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import islice, zip_longest

import polars as pl

from warehouse.readers.formats import limits

HEAD_ROWS = 200  # searched for the headers, and sampled for what a column holds
BATCH_CELLS = 1_000_000  # of those that pass through Python
# A polars query costs as much as so many cells do in Python, and a gauge writes a file of eight rows for each vehicle.
FEW_ROWS = 300

UNCOMPUTED = "(a formula with no result)"

Cells = Sequence[str | None]
NumberedRow = tuple[int, Cells]


@dataclass(frozen=True)
class Sheet:
    name: str | None
    head: list[NumberedRow]  # the first rows that are not empty
    # Frames of `source_row` and columns "0", "1", … up to a width, with empty cells as null.
    batches: Callable[[int], Iterator[pl.DataFrame]]
    can_be_ragged: bool = False  # a stray separator can push a row's cells out of their columns
    struck: frozenset[int] = frozenset()  # the rows that are struck through

    @classmethod
    def of_rows(cls, name: str | None, rows: Callable[[], Iterable[NumberedRow]]) -> "Sheet":
        return cls(name, head_of(rows()), lambda width: frames_of(rows(), width))


def head_of(rows: Iterable[NumberedRow]) -> list[NumberedRow]:
    head = list(islice(((number, cells) for number, cells in rows if any(cells)), HEAD_ROWS))
    for number, cells in head:
        require_narrow(cells, number)
    return [(number, [(cell or "").strip() for cell in cells]) for number, cells in head]


def frames_of(rows: Iterable[NumberedRow], width: int) -> Iterator[pl.DataFrame]:
    filled = ((number, cells[:width]) for number, cells in rows if any(cells))
    while batch := list(islice(filled, max(1, BATCH_CELLS // width))):
        columns = list(zip_longest(*(cells for _, cells in batch)))
        columns += [(None,) * len(batch)] * (width - len(columns))
        texts = (pl.Series(str(at), [cell or None for cell in column], pl.String) for at, column in enumerate(columns))
        yield pl.DataFrame([pl.Series("source_row", [number for number, _ in batch], pl.Int32), *texts])


def require_narrow(cells: Cells, row: int) -> None:
    if len(cells) > limits.COLUMNS and any(cells[limits.COLUMNS :]):
        limits.require_within(len(cells), limits.COLUMNS, f"row {row}", "columns")
    longest = max(map(len, filter(None, cells)), default=0)
    limits.require_within(longest, limits.CELL_CHARACTERS, f"a cell in row {row}", "characters")


def as_text(value: object) -> str | None:
    """A typed value, written so that it cannot be read back as any other."""
    if value is None or isinstance(value, str):
        return value
    if isinstance(value, datetime):
        return value.replace(tzinfo=None).isoformat(" ", "seconds").removesuffix(" 00:00:00")
    if isinstance(value, float) and math.isfinite(value):
        text = str(int(value)) if value.is_integer() else f"{value:.15g}"
        # With just three decimals it could pass for grouped thousands.
        return f"{text}0" if text[-4:-3] == "." else text
    return str(value).lower()
