"""The readers' warnings about a whole file, kept among the findings."""

from collections.abc import Sequence

from schemas.record import ROW_BITS
from schemas.settings import DEFAULT_FLEET
from schemas.tables.records import Findings
from warehouse.database import Database
from warehouse.readers.formats.remarks import FileWarning

_NO_WHEEL = "(file)"  # so that no verdict on a wheel replaces them


def store_file_warnings(db: Database, warnings: Sequence[FileWarning], name: str, file_id: int) -> None:
    """They stand at place 0 of the file, which no row has."""
    if not warnings:
        return
    of_file = dict.fromkeys(Findings.polars_schema()) | {
        "severity": "warning",
        "file_id": file_id,
        "row_id": file_id << ROW_BITS,
        "source_file": name,
        "fleet": DEFAULT_FLEET,
        "month_only": False,
        "wheel": _NO_WHEEL,
        "bogie_key": _NO_WHEEL,
    }
    rows = [
        of_file
        | {
            "rule": warning.check.name,
            "source_sheet": warning.sheet,
            "source_row": warning.row,
            "message": f"{name}{f' sheet {warning.sheet}' * bool(warning.sheet)} row {warning.row}: {warning.message}",
        }
        for warning in warnings
    ]
    db.append("findings", Findings.of(rows))


def forget_withdrawn(db: Database) -> None:
    db.execute(
        """delete from findings
        where wheel = $wheel and file_id in (select file_id from store.files where withdrawn_at is not null)""",
        {"wheel": _NO_WHEEL},
    )
