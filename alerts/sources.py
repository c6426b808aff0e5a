"""What is usual for each source of a fleet's records, and where its newest files depart from that."""

import calendar
import re
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import date

import polars as pl

from schemas.settings import Settings
from warehouse.readers.layout.mapping import SourceTable

# These are judgements.
FEWEST_FILES, USUAL_FILES = 3, 12  # what is usual is learnt from so many before the one in question
FEWEST_ROWS = 8  # two bogies. Smaller files are corrections, and any of their columns may be empty
SHRUNK_SHARE = 1 / 3  # of the usual rows
LASTING_FILES = 4  # a lathe has quiet weeks, but no month of them
FILLED, EMPTY = 0.8, 0.1  # shares of a column's cells
MOST_DEPOTS = 10  # more numbers than this in one place of a name count weeks or vehicles
_MONTH = rf"(?i)(?<![a-z])({'|'.join([*calendar.month_name[1:], *calendar.month_abbr[1:]])})(?![a-z])"
_DEPOT_NUMBER = re.compile(r"^(\D*[^\W\d_]\d\d?)(\D+\d.*)")  # as in depot2_2025-03-01.csv


@dataclass(frozen=True)
class Change:
    """From the file `first` on, a figure has been far below what was `usual` before it."""

    first: str
    since: date
    usual: float
    now: float


def source_names(files: list[str], settings: Settings) -> dict[str, str]:
    """Each file's source: its database, or the files that are named like it, or else its table in the settings."""
    plain = {file: _pattern(file) for file in files}
    numbered = {file: found[1] + _pattern(found[2]) for file in files if (found := _DEPOT_NUMBER.match(file))}
    names = pl.DataFrame({"file": files}, {"file": pl.String}).with_columns(
        plain=pl.col("file").replace_strict(plain, return_dtype=pl.String),
        numbered=pl.col("file").replace_strict(numbered, default=None, return_dtype=pl.String),
    )
    depots = pl.col("numbered").n_unique().over("plain")
    are_depots = (depots <= MOST_DEPOTS) & (pl.len().over("plain") >= FEWEST_FILES * depots)
    names = names.with_columns(name=pl.coalesce(pl.when(are_depots).then("numbered"), "plain"))
    found_names = {}
    for file, name, alike in names.select("file", "name", pl.len().over("name")).rows():
        table = SourceTable.of_file(file, settings)
        is_by_table = not table.is_new and (table.settings.url or alike < FEWEST_FILES)
        found_names[file] = table.name if is_by_table else name
    return found_names


def _pattern(file: str) -> str:
    return re.sub(r"\d[\d_. -]*\d|\d", "*", re.sub(_MONTH, "0", file))


def shrinkage(files: pl.DataFrame) -> Change | None:
    """`files` are one source's, in order of time, with their `source_file`, `last_date` and `rows`."""
    since, is_steady = pl.int_range(pl.len(), 0, -1), _FEWEST >= (1 - SHRUNK_SHARE) * _USUAL
    is_unheard_of = _LARGEST_SINCE < _FEWEST / 2
    is_no_chance = (is_unheard_of & (is_steady | (since > 1))) | (since >= LASTING_FILES)
    return _change(files, "rows", (_LARGEST_SINCE < SHRUNK_SHARE * _USUAL) & is_no_chance & (_USUAL >= FEWEST_ROWS))


def emptied_columns(profiles: pl.DataFrame, columns: list[str]) -> Iterator[tuple[str, Change]]:
    """Each kind of event is set against its own kind: a week without turnings has no sizes after turning."""
    for of_event in profiles.filter(pl.col("records") >= FEWEST_ROWS).partition_by("event"):
        for name in columns:
            if of_event[name][-1] <= EMPTY and (of_event[name] >= FILLED).any():
                change = _change(of_event, name, (_LARGEST_SINCE <= EMPTY) & (_FEWEST >= FILLED))
                yield from [(name, change)] if change else []


_VALUE = pl.col("value")
_LARGEST_SINCE = _VALUE.cum_max(reverse=True)
_USUAL = _VALUE.rolling_median(USUAL_FILES, min_samples=FEWEST_FILES).shift()
_FEWEST = _VALUE.rolling_min(USUAL_FILES, min_samples=FEWEST_FILES).shift()


def _change(files: pl.DataFrame, figure: str, begins: pl.Expr) -> Change | None:
    """The files after it are not learnt from, so a fault that lasts does not become usual."""
    found = (
        files.with_columns(value=figure)
        .select("source_file", "last_date", _USUAL.alias("usual"), _VALUE.last(), begins.alias("begins"))
        .filter("begins")
    )
    return Change(*found.drop("begins").row(0)) if found.height else None
