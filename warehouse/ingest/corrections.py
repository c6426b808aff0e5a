"""What a user can do to stored rows: accept a quarantined one, and withdraw a file."""

from schemas.checks import CHECKS
from schemas.checks.check import VALUE_LEFT_OUT
from schemas.errors import UsageError
from schemas.record import ROW_BITS
from schemas.settings import Settings
from warehouse.database import Database
from warehouse.folder import Folder
from warehouse.ingest.archive import Action, Archive
from warehouse.ingest.fixity import receipt_of
from warehouse.ingest.intake import Intake
from warehouse.ingest.removal import mark_as_withdrawn


def accept_row(db: Database, workspace: Folder, file: str, row: int, sheet: str | None, action: Action) -> int:
    """Let a row count whole in spite of its findings, and return how many wheels' records it holds."""
    file_id = _find_file(db, file)
    errors = db.query(
        """select row_id, wheel, rule, source_sheet from (from findings union by name from store.repeated_findings)
        where file_id = $file_id and source_row = $row and (severity = 'error' or ends_with(message, $left_out))
        and ($sheet is null or source_sheet = $sheet)""",
        {"file_id": file_id, "row": row, "sheet": sheet, "left_out": VALUE_LEFT_OUT},
    )
    if errors.is_empty():
        raise UsageError(f"{file} row {row} is not in quarantine. `wheelwatch export quarantine` lists what is.")
    if errors["source_sheet"].n_unique() > 1:
        raise UsageError(f"{file} has a quarantined row {row} on several sheets. Choose one with --sheet.")
    if fixed := [rule for rule in errors["rule"] if CHECKS[rule].fixed]:
        raise UsageError(f"{file} row {row} is incomplete ({fixed[0]}), so it cannot be accepted. Load a mended row.")
    archive = Archive(workspace)
    receipt = receipt_of(db, archive, file_id)
    with db.transaction():
        for row_id in errors["row_id"].unique():
            receipt.accepted[row_id - (file_id << ROW_BITS)] = action
            db.insert("store.waivers", row_id=row_id, accepted_by=action.by, accepted_at=action.at, note=action.note)
        db.append("store.stale_wheels", errors.select("wheel"))
        archive.amend(receipt)
    return errors["row_id"].n_unique()


def withdraw_file(db: Database, workspace: Folder, settings: Settings, file: str, action: Action) -> int:
    """Take a file's rows out of every figure, and return how many there were. It stays in the archive."""
    file_id, archive = _find_file(db, file), Archive(workspace)
    with db.transaction():
        receipt = receipt_of(db, archive, file_id)
        mark_as_withdrawn(db, file_id, action)
        Intake(db, workspace, settings).catch_up()  # later editions of its book relied on it
        archive.amend(receipt.model_copy(update={"withdrawn": action}))
    return db.value("select rows from store.files where file_id = $file_id", {"file_id": file_id})


def _find_file(db: Database, file: str) -> int:
    """A loaded file, by its name or its number."""
    found = db.query(
        """select file_id, loaded_at from store.files
        where $file in (source_file, file_id::varchar) and withdrawn_at is null order by file_id""",
        {"file": file},
    )
    if found.is_empty():
        raise UsageError(f'No loaded file is called "{file}". `wheelwatch export files` lists them.')
    if found.height > 1:
        choices = ", ".join(f"{file_id} (loaded {at:%Y-%m-%d %H:%M})" for file_id, at in found.tail(5).rows())
        raise UsageError(f'Several loaded files are called "{file}". Give the number of one instead: {choices}.')
    return found["file_id"].item()
