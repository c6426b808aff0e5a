"""What was loaded, and what the checks made of it."""

from typing import Annotated

import polars as pl

from schemas.dimensions import MEASUREMENTS
from schemas.record import EARLIEST_DATE, EVENTS, LONGEST_RUN_KM, SIDES, Dated, OnBogie, RecordColumns
from schemas.table import Table, optional, required
from schemas.tables import column_order
from schemas.tables.shared_columns import ByMonth, FromRow, FromSheet, InFile, InFleet, Labelled, OfLife

_AS_READ = RecordColumns.to_schema().columns
_PLAUSIBLE: dict[str, dict[str, object]] = {
    "event": {"isin": EVENTS},
    "odometer_km": {"ge": 0, "le": LONGEST_RUN_KM},
    **{name: {"ge": d.plausible_mm[0], "le": d.plausible_mm[1]} for name, (d, _) in MEASUREMENTS.items()},
}


class Record(RecordColumns):
    """One event on one wheel, in the canonical columns. Columns that are not required may be left out."""

    date: pl.Date = required(_AS_READ["date"].description, ge=EARLIEST_DATE)
    axle: str = required(_AS_READ["axle"].description)
    side: str = required(_AS_READ["side"].description, isin=SIDES)
    __annotations__ |= {
        name: Annotated[column.dtype.type, optional(column.description, **_PLAUSIBLE.get(name, {}))] | None
        for name, column in _AS_READ.items()
        if name not in ("date", "axle", "side")
    }


class _AsRead(ByMonth, RecordColumns):
    source_sheet: str = optional("The sheet, in a workbook")
    source_row: pl.Int32 = required("The row in the file, as a spreadsheet numbers it", ge=1)
    simulated: bool = required("Whether the row says that it is simulated")
    unreadable: str = optional("The text of cells that could not be read, as JSON by column")


class _ByClock(_AsRead):
    by_clock: bool = required("Only its time of day can tell whether it was measured before or after a turning")


class ReadRows(_ByClock):
    """A row as a reader hands it over."""

    replaces: str = optional("The reference of a quarantined row that this one corrects")


class StoredRows(_ByClock, key="row_id"):
    """A row as it is stored. It never changes."""

    row_id: int = required("Its file's number and its place in that file, as one number")
    file_id: pl.Int32 = required("The file's number")
    wheel: str = required("What the wheel is followed by; empty if the row does not say")
    bogie_key: str = required("What the bogie is followed by; empty if the row does not say")


class RowsToCheck(InFile, StoredRows, key="row_id"):
    """A stored row, with what was done to it since."""

    received_on: pl.Date = required("The day on which its file was loaded")
    other_size_mm: float = optional("The usual diameter on its vehicle, if that is not the fleet's")
    waived: bool = required("A user accepted it")
    replaced_by: int = optional("A later row that names it as the one that it corrects")


class SetAside(Labelled, Dated, key="row_id"):
    """A row that is not itself a record."""

    row_id: int = required("The row")
    file_id: pl.Int32 = required("Its file")
    wheel: str = required("Its wheel")
    bogie_key: str = required("Its bogie")
    vehicle: str = optional("Vehicle number")
    lathe: str = optional("The lathe used")
    operator: str = optional("Who ran the lathe")
    status: str = required("What became of it", isin=["quarantined", "repeat", "replaced", "merged"])
    other_id: int = optional("The row that it repeats, is replaced by, or is merged into")


class BogieDays(ByMonth, OnBogie, Dated):
    """A bogie in one place on one day: what the fleet-wide checks look at."""

    bogie_key: str = required("What the bogie is followed by")
    odometer_km: float = optional("The lowest reading")
    turned: pl.Int32 = required("How many wheels were turned", ge=0)
    visit: pl.Int32 = optional("If any were: the bogie's visit, counted from 1", ge=1)
    smallest_mm: float = optional("The smallest diameter")
    diameter_after_mm: float = optional("The largest diameter after")
    unpaired_after_mm: float = optional("The diameter after of a turned wheel whose axle's other wheel has no row")
    fingerprint: int = optional("Equal for equal sets of diameters")


class VisitFindings(Dated, key="bogie_key vehicle bogie_position date rule"):
    """A fleet-wide check that a bogie-day breaks."""

    bogie_key: str = required("What the bogie is followed by")
    vehicle: str = optional("Vehicle number")
    bogie_position: pl.Int32 = optional("Place of the bogie on the vehicle")
    rule: str = required("The check")
    message: str = required("What is wrong")
    only_below_mm: float = optional("It is only about the wheels smaller than this")
    unlisted_bogie_key: str = optional("A bogie whose wheels may have been turned here, unlisted")
    diameter_after_mm: float = optional("The largest diameter after")


class Records(
    ByMonth,
    FromSheet,
    OfLife,
    RecordColumns,
    name="records",
    key="wheel step",
    order="fleet bogie_key wheel step",
    columns=column_order.RECORDS,
    last=column_order.NEWER_SIZES,
):
    """An accepted event on a wheel."""

    row_id: int = required("The stored row that it stands on", internal=True)
    step: pl.Int32 = required("Its place in its wheel's history", ge=1, internal=True)
    after_gap: bool = required("A turning is missing between this record and the one before")
    odometer_derived: bool = required("The odometer is not the record's own, but interpolated from the mileage")
    odometer_follows: bool = required("The odometer can be compared with the last turning's", internal=True)


class _OfCheck(Table):
    rule: str = required("The check that was broken")
    severity: str = required("An error is quarantined; a warning is kept", isin=["error", "warning"])
    file_id: pl.Int32 = required("The file's number")


class Findings(ByMonth, Dated, InFleet, FromSheet, _OfCheck, name="findings", order="row_id rule"):
    """A check broken by a row."""

    message: str = required("Where it is, what is wrong, and what to do")
    vehicle: str = optional("Vehicle number")
    bogie: str = optional("Serial number of the bogie")
    wheel: str = required("What the wheel is followed by", internal=True)
    bogie_key: str = required("What the bogie is followed by", internal=True)
    row_id: int = required("The stored row", internal=True)


class RepeatedFindings(Findings):
    """A finding that many rows have for one cause. Only the first of them is shown."""

    since: pl.Date = optional("For a fault of a vehicle's odometer: the last day that was free of it")


class Quarantine(
    FromRow, name="quarantine", key="replaces", order="source_file source_row replaces", last=column_order.NEWER_SIZES
):
    """A quarantined row, as a sheet to mend and load again. Cells that could not be read show their own text."""

    replaces: str = required("The row's reference. Keep it: it names the row that the mended one corrects")
    rule: str = required("The checks that it broke")
    message: str = required("What is wrong")
    __annotations__ |= {name: Annotated[str, optional(column.description)] for name, column in _AS_READ.items()}
    simulated: bool = required("Whether the row says that it is simulated")


class Audit(
    InFile, _AsRead, name="audit", order="done_at source_file source_row action", last=column_order.NEWER_SIZES
):
    """Something done to a stored row, with the row as it was read."""

    reference: str = required("The row's reference")
    action: str = required(
        "What was done", isin=["entered", "replaced", "correction", "accepted", "withdrawn", "dropped"]
    )
    counterpart: str = optional("The row that replaced it, or that it corrects")
    done_at: pl.Datetime = required("When")
    done_by: str = optional("Who did it; empty where a depot's file did")
    note: str = optional("Why")


class Files(InFile, name="files", key="file_id"):
    """A loaded file. Its rows are accepted, quarantined, repeats or replaced."""

    file_id: pl.Int32 = required("Its number, in the order of loading", ge=1)
    loaded_at: pl.Datetime = required("When it was loaded")
    rows: int = required("Rows read", ge=0)
    accepted: int = required("Rows that count", ge=0)
    quarantined: int = required("Rows in quarantine", ge=0)
    repeats: int = required("Rows that were stored already", ge=0)
    replaced: int = required("Rows that a later file corrected or dropped", ge=0)
    waiting: int = required("Halves of a turning, whose other half has not come", ge=0)
    warned: int = required("Rows with a warning", ge=0)
    score: float = optional("The share of its new rows that broke no check", unit="%", ge=0, le=100)
    simulated: bool = required("Whether it holds simulated rows")
    withdrawn_at: pl.Datetime = optional("When it was withdrawn")
    withdrawn_note: str = optional("Why it was withdrawn")
    sha256: str = required("The checksum of its content")


class Quality(_OfCheck, InFile, name="quality", key="file_id rule severity"):
    """A file, and a check broken in it."""

    loaded_at: pl.Datetime = required("When the file was loaded")
    rows: int = required("Rows that broke the check", ge=1)
    score: float = required("The share of the file's rows that did not", unit="%", ge=0, le=100)


class Refusals(InFile, name="refusals", key="source_file"):
    """A file in the inbox that cannot be read."""

    refused_at: pl.Datetime = required("When it was refused")
    message: str = required("Why, and what to do")
