"""Doubts about how a whole file was read. The readers find them, and no row is quarantined for them."""

from schemas.checks.check import Check, declare


def _doubt(name: str, meaning: str) -> Check:
    return declare(Check(name, "file", "warning", meaning, fixed=True))


UNREAD_COLUMN = _doubt(
    "unread_column", "A column that is not read looks like an odometer, an identifier or a dimension"
)
UNREAD_ROWS = _doubt("unread_rows", "Measuring points, dimensions or odometer readings that could not be read")
EMPTY_ODOMETER = _doubt("empty_odometer", "The file has an odometer column with no number in it")
DOUBTFUL_FILE = _doubt("doubtful_file", "A file that an earlier release archived would be refused today")
DOUBTFUL_EDITION = _doubt(
    "doubtful_edition", "A file of a cumulative source ends before the one that it replaces, or lacks much of it"
)
