"""Taking stored files back, with all that they did to the rows of other files."""

from collections.abc import Sequence

from warehouse.database import Database
from warehouse.ingest.archive import Action

_CHOSEN = "in $files::integer[]"
_OWN = ("store.rows", "store.mileage", "store.labels", "findings", "store.files")
_LINKS = ("store.replacements", "store.cancellations")


def mark_as_stale(db: Database, file_ids: Sequence[int]) -> None:
    """Mark the wheels whose verdicts these files can change, so that they are checked again."""
    linked = " or ".join(f"row_id in (select row_id from {table} where by_file_id {_CHOSEN})" for table in _LINKS)
    db.execute(
        f"""insert into store.stale_wheels select distinct wheel from store.rows
        where file_id {_CHOSEN} or dropped_by {_CHOSEN} or {linked}""",
        {"files": list(file_ids)},
    )


def mark_as_withdrawn(db: Database, file_id: int, action: Action) -> None:
    db.execute(
        """update store.files set withdrawn_at = $at, withdrawn_by = $by, withdrawn_note = $note
        where file_id = $file_id""",
        {"file_id": file_id, **action.model_dump()},
    )
    _undo_effects(db, [file_id])


def remove_files(db: Database, file_ids: Sequence[int]) -> None:
    """Unlike a withdrawal, this leaves no trace in the warehouse. The archive is not touched."""
    chosen = {"files": list(file_ids)}
    with db.transaction():
        _undo_effects(db, file_ids)
        db.execute(f"delete from store.waivers where row_id >> 32 {_CHOSEN}", chosen)
        for tables, column in ((_OWN, "file_id"), (_LINKS, "by_file_id")):
            for table in tables:
                db.execute(f"delete from {table} where {column} {_CHOSEN}", chosen)


def _undo_effects(db: Database, file_ids: Sequence[int]) -> None:
    mark_as_stale(db, file_ids)
    for table in ("store.rows", "store.mileage"):
        db.execute(f"update {table} set dropped_by = null where dropped_by {_CHOSEN}", {"files": list(file_ids)})
