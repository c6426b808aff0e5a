"""Whether the archive still holds what was loaded, and mending it where that can be done."""

from collections.abc import Sequence

import polars as pl

from schemas.progress import report
from schemas.record import ROW_BITS
from warehouse.database import Database
from warehouse.ingest.archive import Action, Archive, DamagedArchive, Receipt
from warehouse.readers.remarks import READER

_MOST_NAMED = 5


def lost_files(archive: Archive, files: pl.DataFrame) -> list[str]:
    """Those of the table `files` whose archived copy is missing or has changed. A withdrawn one is not missed."""
    live = files.filter(pl.col("withdrawn_at").is_null()).sort("file_id").select("file_id", "source_file", "sha256")
    lost = []
    for done, (file_id, name, sha256) in enumerate(live.rows()):
        report("Checking the archive", done, live.height)
        if not archive.holds(file_id, name, sha256):
            lost.append(f"{name} ({archive.source_of(file_id, name)})")
    return lost


def words_for(lost: Sequence[str]) -> str:
    more = f" and {len(lost) - _MOST_NAMED:,} more" * (len(lost) > _MOST_NAMED)
    return (
        f"Missing or damaged in the archive: {', '.join(lost[:_MOST_NAMED])}{more}. To mend it, load the "
        "original again or restore an earlier backup. To do without its rows, withdraw it."
    )


def receipts_of_stored(db: Database, archive: Archive) -> list[Receipt]:
    """Those that are lost are written again."""
    return [receipt_of(db, archive, file_id) for file_id in db.query("select file_id from store.files")["file_id"]]


def receipt_of(db: Database, archive: Archive, file_id: int) -> Receipt:
    """That of a stored file. One that is lost is written again from what the warehouse knows."""
    try:
        return archive.receipt(file_id)
    except DamagedArchive:
        chosen = {"file_id": file_id}
    file = db.query("from store.files where file_id = $file_id", chosen).row(0, named=True)
    waivers = db.query(
        f"select row_id, accepted_by, accepted_at, note from store.waivers where row_id >> {ROW_BITS} = $file_id",
        chosen,
    )
    receipt = Receipt(
        **file,
        name=file["source_file"],
        read_by=READER,
        is_edition=file["unchanged"] > 0,
        withdrawn=file["withdrawn_at"] and Action(by="unknown", at=file["withdrawn_at"], note=file["withdrawn_note"]),
        accepted={row_id % 2**ROW_BITS: Action(by=by, at=at, note=note) for row_id, by, at, note in waivers.rows()},
    )
    archive.amend(receipt)
    return receipt
