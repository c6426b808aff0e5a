"""Reading stored files again: for labels that were declared since, and once after an upgrade, for merged wheels."""

from collections import deque
from collections.abc import Collection
from functools import partial

from models.progress import report
from schemas.checks.file import DOUBTFUL_FILE
from schemas.errors import SettingsError, WheelwatchError
from schemas.identity import UNKNOWN, with_keys
from schemas.record import ROW_BITS
from schemas.settings import Settings
from warehouse.database import Database
from warehouse.ingest.archive import Archive
from warehouse.ingest.defects import defect_in
from warehouse.ingest.file_warnings import store_file_warnings
from warehouse.readers.formats.remarks import READER, FileWarning
from warehouse.readers.layout.labels import TooManyValues
from warehouse.readers.parsing import ParsedFile
from warehouse.stamp import stamp_of
from warehouse.stores.labels import store_labels


def read_labels_again(db: Database, archive: Archive, settings: Settings) -> None:
    """If other labels are declared than when the stored files were read. Their rows stay as they are."""
    stamp = stamp_of(sorted(settings.labels.items())) if settings.labels else ""
    if (db.state("labels_read_with") or "") == stamp:
        return
    file_ids = db.query("select file_id from store.files where withdrawn_at is null order by 1")["file_id"]
    with db.transaction():
        db.execute("delete from store.labels")
        for done, file_id in enumerate(file_ids if settings.labels else []):
            report("Reading labels from the archive", done, len(file_ids))
            try:
                receipt = archive.receipt(file_id)
                file = ParsedFile(archive.source(receipt), settings, receipt.name, receipt.received_on, receipt.read_by)
                deque(file.batches(), maxlen=0)
            except TooManyValues as refusal:
                raise SettingsError(str(refusal)) from None
            except (WheelwatchError, OSError):
                continue  # a register of labels that are no longer declared, or a loss that `backup` reports
            store_labels(db, file.labels, file_id)
        db.set_state("labels_read_with", stamp)


def warn_of_earlier_parsing(db: Database, archive: Archive, settings: Settings, file_ids: Collection[int]) -> None:
    """Stored rows keep nothing of the columns that were not read, so only their files can show merged wheels."""
    if db.state("reread_by") == str(READER):
        return
    with db.transaction():
        for done, file_id in enumerate(sorted(file_ids)):
            report("Checking how earlier files were read", done, len(file_ids))
            defect_in(partial(_reread, db, archive, settings, file_id))  # an old file must hold up no new one
        db.set_state("reread_by", str(READER))


def _reread(db: Database, archive: Archive, settings: Settings, file_id: int) -> None:
    """Its first batch, which shows its layout. A damaged archive is for `backup` to report."""
    try:
        receipt = archive.receipt(file_id)
        if receipt.withdrawn or receipt.read_by >= READER:
            return
        reading = ParsedFile(archive.source(receipt), settings, receipt.name, receipt.received_on, receipt.read_by)
        first = next(reading.batches(), None)
    except (WheelwatchError, OSError):
        return
    warnings = list(reading.warnings)
    of_file = {"first": file_id << ROW_BITS, "last": (file_id << ROW_BITS) + (0 if first is None else first.height)}
    stored = set(
        db.query("select distinct wheel from store.rows where row_id between $first and $last", of_file)["wheel"]
    )
    today = stored if first is None else set(with_keys(first)["wheel"])
    if stored - today - {UNKNOWN}:
        words = (
            f"its wheels were told apart otherwise when it was loaded: {len(stored):,} then, and {len(today):,} now. "
            "Until you run `wheelwatch rebuild`, different wheels may count as one, and one wheel as two."
        )
        warnings.append(FileWarning(DOUBTFUL_FILE, words))
    told = set(db.query("select message from findings where row_id = $first", {"first": of_file["first"]})["message"])
    new = [warning for warning in warnings if not any(message.endswith(warning.message) for message in told)]
    store_file_warnings(db, new, receipt.name, file_id)
