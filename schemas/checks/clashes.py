"""Rows that speak of the same event on the same wheel: repeats, corrections and duplicates."""

from dataclasses import dataclass, field
from itertools import groupby

import polars as pl

from schemas.checks.check import Check, declare, gather
from schemas.dates import MONTH_READING
from schemas.record import RECORD_COLUMNS
from schemas.table import Row

TURNED_TWICE = declare(
    Check(
        "turned_twice", "event", "error", "One file has two different turnings, or installations, of a wheel on one day"
    )
)
CORRECTED = declare(
    Check("corrected", "event", "warning", "The row replaces an earlier file's row, which stays in the audit trail")
)

_CONTENT = [*RECORD_COLUMNS, "month_only", "unreadable"]
# Two rows from one file may differ in these and still be one measurement.
_LABELS = {"lathe", "operator", "work_order"}


def first_copies(rows: pl.DataFrame) -> pl.DataFrame:
    """Each row that repeats an earlier one exactly: its `row_id`, and the first one's as `first_id`.

    A repeat is never a correction, or each day's overlapping export would undo yesterday's fix.
    """
    return (
        rows.filter(pl.col("slot").is_duplicated())
        .select("row_id", first_id=pl.col("row_id").min().over(_CONTENT))
        .filter(pl.col("row_id") != pl.col("first_id"))
    )


@dataclass
class Settlement:
    """What became of rows that share a wheel, an event and a day."""

    records: list[Row] = field(default_factory=list)
    repeats: list[int] = field(default_factory=list)
    merged: list[tuple[int, int]] = field(default_factory=list)  # row, and the record that it adds to
    replaced: list[tuple[int, int]] = field(default_factory=list)  # row, and the row that replaces it
    found: list[tuple[int, str, str]] = field(default_factory=list)

    def findings(self) -> pl.DataFrame:
        return gather(
            [pl.DataFrame(self.found, {"row_id": pl.Int64, "rule": pl.String, "message": pl.String}, orient="row")]
        )


def settle(rows: pl.DataFrame, into: Settlement) -> pl.DataFrame:
    """`rows` with each event's rows reduced to those in force. The rest are accounted for in `into`."""
    key = pl.struct("slot", MONTH_READING, "half", pl.when(event="inspection").then("time"))
    if rows["slot"].n_unique() == rows.height or not (shared := rows.select(key.is_duplicated()).to_series()).any():
        return rows
    into.records = []
    for rivals in rows.filter(shared).group_by(event_key=key).agg(rivals=pl.struct(pl.all()))["rivals"].to_list():
        _settle_event(rivals, into)
    return pl.concat([rows.filter(~shared), pl.DataFrame(into.records, rows.schema)])


def _settle_event(rivals: list[Row], into: Settlement) -> None:
    in_force: list[Row] = []
    rivals.sort(key=lambda row: row["file_id"])
    for _, of_file in groupby(rivals, key=lambda row: row["file_id"]):
        newer = _within_file(list(of_file), into)
        older = [row for row in in_force if not _absorbs(newer, row, into)]
        into.replaced += [(row["row_id"], newer[0]["row_id"]) for row in older]
        if older:
            into.found.append((newer[0]["row_id"], CORRECTED.name, _correction(older[0], newer[0])))
        in_force = newer
    first, *others = in_force
    for row in others if first["event"] != "inspection" else []:  # a wheel may pass a gauge twice in a day
        words = (
            f"row {first['source_row']} has other values for the same wheel and day "
            f"({_differences(row, first, 'against')}). Keep the right one."
        )
        into.found.append((row["row_id"], TURNED_TWICE.name, words))
    into.records += in_force


def _within_file(rows: list[Row], into: Settlement) -> list[Row]:
    """One file's distinct accounts of an event, the one to keep first.

    The choice rests on the values alone, so that the order of rows cannot change it. The largest
    diameter comes first: if the wheel really was turned twice, that was the first turning.
    """
    distinct: list[Row] = []
    for row in sorted(rows, key=_precedence):
        if not _absorbs(distinct, row, into, ignoring=_LABELS):
            distinct.append(row)
    return distinct


def _precedence(row: Row) -> tuple[float, float, int, str]:
    blanks = sum(row[column] is None for column in RECORD_COLUMNS)
    before, after = row["diameter_before_mm"] or 0, row["diameter_after_mm"] or 0
    return -before, -after, blanks, repr([row[column] for column in RECORD_COLUMNS])


def _absorbs(records: list[Row], row: Row, into: Settlement, ignoring: set[str] | None = None) -> bool:
    """Fold `row` into the first of `records` that it does not contradict, if there is one."""
    record = next((record for record in records if not set(_conflicts(record, row)) - (ignoring or set())), None)
    if record is None:
        return False
    added = {name: row[name] for name in RECORD_COLUMNS if record[name] is None and row[name] is not None}
    if record["file_id"] > row["file_id"]:
        # The earlier row keeps its place as the record; the later one only counts if it told more.
        later_id, told_more = record["row_id"], any(row[name] is None for name in _given(record))
        record.update({name: value for name, value in row.items() if name not in RECORD_COLUMNS})
    else:
        later_id, told_more = row["row_id"], bool(added)
    record.update(added, time=min(filter(None, (record["time"], row["time"])), default=None))
    if told_more:
        into.merged.append((later_id, record["row_id"]))
    else:
        into.repeats.append(later_id)
    return True


def _given(row: Row) -> list[str]:
    return [name for name in RECORD_COLUMNS if row[name] is not None]


def _conflicts(one: Row, other: Row) -> list[str]:
    """The columns in which two rows disagree. Not the time of day, as clocks differ from one export to the next."""
    return [name for name in _given(one) if name != "time" and other[name] not in (None, one[name])]


def _differences(one: Row, other: Row, joint: str) -> str:
    return ", ".join(f"{name} {one[name]} {joint} {other[name]}" for name in _conflicts(one, other))


def _correction(old: Row, new: Row) -> str:
    return f"replaces {old['source_file']} row {old['source_row']} ({_differences(old, new, 'becomes')})."
