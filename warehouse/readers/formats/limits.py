"""Limits on input, far above real use. Past one, a file is refused at once."""

from schemas.errors import FileRefused

FILE_BYTES = 4_000_000_000
WHOLE_FILE_BYTES = 30_000_000  # .xls and .json, which cannot be read a part at a time
UNPACKED_WORKBOOK_BYTES = 300_000_000
WORKBOOK_TEXT_BYTES = 50_000_000  # its shared strings and styles, which are held in memory
WORKBOOK_CELLS = 6_000_000
ROWS = 50_000_000
COLUMNS = 500
CELL_CHARACTERS = 10_000
LINE_BYTES = 1_000_000


def require_within(amount: int, limit: int, what: str, unit: str, advice: str = "") -> None:
    if amount > limit:
        shown = f"{limit // 1_000_000:,} MB" if unit == "bytes" else f"{limit:,} {unit}"
        raise FileRefused(f"{what} is over the limit of {shown}. {advice}".strip())
