"""CSV, TSV and their kin, as text cells."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import chain, islice
from pathlib import Path
from typing import TextIO

import polars as pl

from schemas.errors import FileRefused
from warehouse.readers.formats import limits
from warehouse.readers.formats.damage import cut_last_line, swallowed_rows
from warehouse.readers.formats.remarks import Remarks
from warehouse.readers.formats.sheet import FEW_ROWS, HEAD_ROWS, NumberedRow, Sheet, frames_of, head_of

SEPARATORS = (",", ";", "\t", "|")
BLOCK_CHARACTERS = 32_000_000
_FIRST_BLOCK = 500_000
_LAST_BYTES = 40_000


@dataclass(frozen=True)
class TextFile:
    path: Path
    encoding: str

    def blocks(self, size: int | None = None) -> Iterator[str]:
        """The text in runs of whole lines, each ending in a plain newline."""
        with self._opened() as file:
            while block := file.read(size or BLOCK_CHARACTERS):
                rest = "" if block.endswith("\n") else file.readline(limits.LINE_BYTES + 1)
                limits.require_within(len(rest), limits.LINE_BYTES, "a line", "bytes")
                block = _without_marks(block + rest)
                yield block if block.endswith("\n") else block + "\n"

    def start(self, characters: int = _FIRST_BLOCK) -> str:
        """However long its lines are. The last may be cut short."""
        with self._opened() as file:
            return _without_marks(file.read(characters))

    @contextmanager
    def _opened(self) -> Iterator[TextIO]:
        try:
            with self.path.open(encoding=self.encoding) as file:
                yield file
        except UnicodeError:
            raise FileRefused(f"it is not valid {self.encoding} text.", 'encoding = "…"') from None

    def end(self) -> str:
        """The last lines as they are, after a broken one."""
        with self.path.open("rb") as file:
            mark = file.read(4)
            file.seek(max(4, (self.path.stat().st_size - _LAST_BYTES) // 4 * 4))
            return (mark + file.read()).decode(self.encoding, errors="ignore")


def _without_marks(text: str) -> str:
    """Old DOS programs end a file with a Ctrl-Z; files joined end to end repeat the byte-order mark."""
    return text.replace("\x1a", "").replace("\ufeff", "").replace("\0", "")


def delimited_sheet(
    text: TextFile, separator: str | None, understood: Callable[[list[str]], int], remarks: Remarks
) -> tuple[Sheet, str]:
    """The sheet and its separator: the one under which the most headers are `understood`."""
    lines = next(text.blocks(_FIRST_BLOCK), "").split("\n")[:HEAD_ROWS]
    if declared := re.fullmatch(r'"?sep=([,;\t|])"?', lines[0].strip(" "), re.IGNORECASE):  # a hint that Excel writes
        separator = separator or declared[1]
    chosen = separator or _likeliest_separator(lines[:60], understood)
    head = head_of(islice(_rows(text.blocks(_FIRST_BLOCK), chosen, 1, remarks), 5 * HEAD_ROWS))
    if refusal := cut_last_line(text.end(), chosen):
        remarks.refuse(refusal)
    return Sheet(None, head, lambda width: _batches(text, chosen, width, remarks), can_be_ragged=True), chosen


def _likeliest_separator(lines: list[str], understood: Callable[[list[str]], int]) -> str:
    """Of those that do equally well, the one that gives the most cells."""
    rows = {one: [line.split(one, limits.COLUMNS) for line in lines] for one in SEPARATORS}
    most, chosen = -1, SEPARATORS[0]
    for separator in sorted(SEPARATORS, key=lambda one: -sum(map(len, rows[one]))):
        for cells in rows[separator]:
            if len(cells) > most and (count := understood([cell.strip('" ') for cell in cells])) > most:
                most, chosen = count, separator
    return chosen


def _rows(blocks: Iterable[str], separator: str, first: int, remarks: Remarks) -> Iterator[NumberedRow]:
    lines = chain.from_iterable(map(io.StringIO, blocks))
    number = first
    # A space after a closing quote is harmless, and the only laxity allowed.
    padded = re.compile(f'" +(?={re.escape(separator)}|$)' if separator != " " else '"(?!)')
    try:
        tidied = (padded.sub('"', line) if '" ' in line else line for line in lines)
        reader, line = csv.reader(tidied, delimiter=separator, skipinitialspace=True, strict=True), 0
        for cells in reader:
            if reader.line_num > line + 1 and (refusal := swallowed_rows(cells, separator, number)):
                remarks.refuse(refusal)
            line = reader.line_num
            yield number, cells
            number += 1
            if number > limits.ROWS:
                limits.require_within(number, limits.ROWS, "the table", "rows")
    except csv.Error as error:
        if "field larger" in str(error):
            raise FileRefused(
                f"a cell in row {number} is over the limit of {limits.CELL_CHARACTERS:,} characters, "
                "or its quote is never closed."
            ) from None
        raise FileRefused(f"row {number} has a quotation mark that is not closed at the end of its cell.") from None


def _batches(text: TextFile, separator: str, width: int, remarks: Remarks) -> Iterator[pl.DataFrame]:
    """polars reads each block while its lines are plainly rows; from the first that is not, the csv module does."""
    first = 1
    # A wide table of short lines takes far more memory than its text.
    blocks = text.blocks(min(BLOCK_CHARACTERS, BLOCK_CHARACTERS * 30 // width))
    for block in blocks:
        lines = block.count("\n")
        if lines <= FEW_ROWS and separator != " " and '"' not in block:
            yield from frames_of(enumerate((line.split(separator) for line in block.split("\n")), first), width)
        elif (frame := _read_plain(block, lines, separator, width)) is not None:
            yield frame.with_columns(source_row=pl.int_range(first, first + lines, dtype=pl.Int32))
        else:
            yield from frames_of(_rows(chain([block], blocks), separator, first, remarks), width)
            return
        first += lines
        limits.require_within(first, limits.ROWS, "the table", "rows")


def _read_plain(block: str, lines: int, separator: str, width: int) -> pl.DataFrame | None:
    if separator == " " or lines * width >= BLOCK_CHARACTERS:
        return None
    if '"' in block:
        gap = f"\\x{ord(separator):02x}"
        cell = f'(?:"(?:[^"\n]|"")+"|[^"{gap}\n]*|"")'
        if not pl.Series([block]).str.contains(f"\\A(?:{cell}[{gap}\n])*\\z").item():
            return None
    header = separator.join(map(str, range(width)))
    frame = pl.read_csv(
        f"{header}\n{block}".encode(), separator=separator, infer_schema=False, truncate_ragged_lines=True
    )
    if frame.height != lines:
        return None
    return frame.select(pl.all().replace("", None)) if '""' in block else frame
