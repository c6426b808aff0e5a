"""Whether the archive still holds what was loaded, and mending it where that can be done."""

from collections.abc import Sequence
from datetime import datetime

import polars as pl

from models.progress import report
from schemas.record import ROW_BITS
from schemas.table import Row
from warehouse.database import Database
from warehouse.ingest.archive import Action, Archive, DamagedArchive, Receipt
from warehouse.readers.formats.remarks import READER

_MOST_NAMED = 5


def lost_files(archive: Archive, receipts: Sequence[Receipt]) -> list[Receipt]:
    """Those whose archived copy is missing or has changed. A withdrawn one is not missed."""
    lost = []
    for done, receipt in enumerate(receipts):
        report("Checking the archive", done, len(receipts))
        if not (receipt.withdrawn or archive.holds(receipt)):
            lost.append(receipt)
    return lost


def words_for(archive: Archive, lost: Sequence[Receipt]) -> str:
    named = ", ".join(f"{receipt.name} ({archive.source(receipt)})" for receipt in lost[:_MOST_NAMED])
    more = f" and {len(lost) - _MOST_NAMED:,} more" * (len(lost) > _MOST_NAMED)
    return (
        f"Missing or damaged in the archive: {named}{more}. To mend it, load the original again or copy it to that "
        "place, or restore an earlier backup. To do without its rows, run `wheelwatch rebuild --confirm`."
    )


def receipts_of_stored(db: Database, archive: Archive) -> list[Receipt]:
    """Those that are lost are written again from what the warehouse knows."""
    return receipts_of(archive, db.query("from store.files"), db.query("from store.waivers"))


def receipt_of(db: Database, archive: Archive, file_id: int) -> Receipt:
    """As `receipts_of_stored`, for one file."""
    try:
        return archive.receipt(file_id)
    except DamagedArchive:
        return next(one for one in receipts_of_stored(db, archive) if one.file_id == file_id)


def receipts_of(archive: Archive, files: pl.DataFrame, waivers: pl.DataFrame | None = None) -> list[Receipt]:
    """`files` are as stored, or as the snapshot has them, which knows less. A lost receipt is written from them."""
    receipts = []
    for file in files.sort("file_id").iter_rows(named=True):
        try:
            receipts.append(archive.receipt(file["file_id"]))
        except DamagedArchive:
            receipts.append(_receipt_from(file, [] if waivers is None else waivers.to_dicts()))
            archive.amend(receipts[-1])
    return receipts


def name_withdrawers(db: Database, archive: Archive) -> None:
    """Earlier releases noted who withdrew a file only in its receipt."""
    unnamed = db.query("select file_id from store.files where withdrawn_at is not null and withdrawn_by is null")
    for file_id in unnamed["file_id"]:
        if action := receipt_of(db, archive, file_id).withdrawn:
            db.execute(
                "update store.files set withdrawn_by = $by where file_id = $id", {"by": action.by, "id": file_id}
            )


def _receipt_from(file: Row, waivers: list[Row]) -> Receipt:
    def action(done: str, at: datetime) -> Action:
        return Action(by=file.get(f"{done}_by") or "unknown", at=at, note=file[f"{done}_note"])

    first_id = file["file_id"] << ROW_BITS
    return Receipt(
        file_id=file["file_id"],
        name=file["source_file"],
        sha256=file["sha256"],
        received_on=file.get("received_on", file["loaded_at"].date()),
        loaded_at=file["loaded_at"],
        read_by=READER,
        is_edition=bool(file.get("unchanged")),
        entered=action("entered", file["loaded_at"]) if file.get("entered_by") else None,
        withdrawn=file["withdrawn_at"] and action("withdrawn", file["withdrawn_at"]),
        accepted={
            one["row_id"] - first_id: Action(by=one["accepted_by"], at=one["accepted_at"], note=one["note"])
            for one in waivers
            if one["row_id"] >> ROW_BITS == file["file_id"]
        },
    )
