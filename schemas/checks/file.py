"""Warnings about how a whole file was read. The readers find them, and no row is quarantined for them."""

from schemas.checks.check import Check, declare


def _warning(name: str, meaning: str) -> Check:
    return declare(Check(name, "file", "warning", meaning, fixed=True))


UNREAD_COLUMN = _warning(
    "unread_column",
    "A column that is not read looks like an odometer, an identifier or a dimension, or may change what the rows mean",
)
UNREAD_ROWS = _warning("unread_rows", "Measuring points, dimensions or odometer readings that could not be read")
EMPTY_ODOMETER = _warning("empty_odometer", "The file has an odometer column with no number in it")
DOUBTFUL_EDITION = _warning(
    "doubtful_edition", "A file of a cumulative source ends before the one that it replaces, or lacks much of it"
)
GROWING_WHEELS = _warning("growing_wheels", "Most of the wheels that a file inspects grow from one reading to the next")
DOUBTFUL_FILE = _warning(
    "doubtful_file", "A file that an earlier release archived would be refused today, or give other wheels"
)
