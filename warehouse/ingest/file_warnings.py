"""The readers' doubts about a whole file, kept among the findings."""

from collections.abc import Sequence

from schemas.record import ROW_BITS
from schemas.settings import DEFAULT_FLEET
from schemas.tables.records import Findings
from warehouse.database import Database
from warehouse.readers.formats.remarks import Doubt

_NO_WHEEL = "(file)"  # so that no verdict on a wheel replaces them


def store_doubts(db: Database, doubts: Sequence[Doubt], name: str, file_id: int) -> None:
    """They stand at place 0 of the file, which no row has."""
    if not doubts:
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
            "rule": doubt.check.name,
            "source_sheet": doubt.sheet,
            "source_row": doubt.row,
            "message": f"{name}{f' sheet {doubt.sheet}' * bool(doubt.sheet)} row {doubt.row}: {doubt.message}",
        }
        for doubt in doubts
    ]
    db.append("findings", Findings.of(rows))


def forget_withdrawn(db: Database) -> None:
    db.execute(
        """delete from findings
        where wheel = $wheel and file_id in (select file_id from store.files where withdrawn_at is not null)""",
        {"wheel": _NO_WHEEL},
    )
