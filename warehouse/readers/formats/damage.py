"""Damage to a text file that leaves it looking whole."""

import csv
import re

from schemas.errors import FileRefused

# Judgements of how much regularity it takes to conclude that a file was cut short.
_ALIKE_LINES = 3  # with the same count of cells, above a last line that has fewer
_ALIKE_NUMBERS = 5  # in a column, above a last number that has fewer digits
_NUMBER = re.compile(r"(\d+)([.,]\d*)?")


def swallowed_rows(cells: list[str], separator: str, row: int) -> FileRefused | None:
    """A quote that opens in one remark and closes in a later one makes one cell of all the rows between."""
    for cell in cells:
        pieces = cell.split(separator) if "\n" in cell else []
        if len(pieces) > 0.7 * len(cells) and sum(piece.strip()[:1].isdecimal() for piece in pieces) >= 3:
            opening, lines = pieces[0].partition("\n")[0][:30], cell.count("\n")
            return FileRefused(
                f'row {row} has a stray quotation mark ("{opening}), which is closed only in row {row + lines} and '
                "would swallow the rows between. Take it out."
            )
    return None


def cut_last_line(end: str, separator: str) -> FileRefused | None:
    """`end` is the last few thousand characters. A copy that stopped early has no newline there."""
    lines = end.splitlines()[1:][-40:]
    if end.rstrip(" \x1a\0").endswith(("\n", "\r")) or len(lines) <= _ALIKE_LINES:
        return None
    *above, last = (next(csv.reader([line], delimiter=separator), []) for line in lines)
    if len({len(cells) for cells in above}) > 1 or not 1 < len(last) <= len(above[-1]):
        return None
    kinds = [
        (own[:1].isdecimal(), other[:1].isdecimal())
        for own, other in zip(last[:-1], above[-1], strict=False)
        if own and other
    ]
    is_record = (True, True) in kinds and all(own == other for own, other in kinds)
    if is_record and (len(last) < len(above[-1]) or _is_short(last[-1], [cells[-1] for cells in above])):
        return FileRefused(
            f'its last line is cut short ("…{lines[-1][-40:]}"), as if the file was not fully copied. Copy it again; '
            "or, if that line is complete, press Enter at its end and save."
        )
    return None


def _is_short(cell: str, above: list[str]) -> bool:
    """Whether a number has fewer decimals, or with none anywhere fewer digits, than every one above it."""
    own, others = _NUMBER.fullmatch(cell), [_NUMBER.fullmatch(other) for other in above]
    if not own or len(others) < _ALIKE_NUMBERS or not all(others):
        return False
    part = 2 if any(other and other[2] for other in others) else 1
    return all(other and len(own[part] or "") < len(other[part] or "") for other in others)
