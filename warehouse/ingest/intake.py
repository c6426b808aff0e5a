"""Storing files: each whole, or not at all if it is refused."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

import polars as pl

from schemas.errors import FileRefused, WheelwatchError
from schemas.identity import with_keys
from schemas.progress import report
from schemas.record import ROW_BITS
from schemas.settings import Settings
from warehouse.database import Database
from warehouse.folder import Folder
from warehouse.ingest.archive import Archive, Receipt, digest_of
from warehouse.ingest.cancellations import store_cancellations
from warehouse.ingest.defects import defect_in, refusal_for
from warehouse.ingest.doubts import store_doubts
from warehouse.ingest.fixity import receipt_of, receipts_of_stored
from warehouse.ingest.removal import remove_files
from warehouse.ingest.row_writer import RowWriter
from warehouse.mileage.store import store_mileage
from warehouse.readers.formats import require_small_enough
from warehouse.readers.reading import Reading
from warehouse.readers.remarks import READER

FILES_AT_A_TIME = 100  # in one transaction


@dataclass(frozen=True)
class Arrival:
    """What became of one file."""

    path: Path
    file_id: int | None = None
    is_new: bool = False
    refusal: str | None = None
    notes: list[str] = field(default_factory=list)
    sha256: str | None = None
    has_failed: bool = False  # it is refused for a defect of the code, not for one of its own

    def is_unchanged(self) -> bool:
        """Whether the file still holds what was archived, and so is safe to delete."""
        return digest_of(self.path) == self.sha256


class Intake:
    def __init__(self, db: Database, workspace: Folder, settings: Settings) -> None:
        self._db = db
        self._settings = settings
        self._archive = Archive(workspace)
        self._archived = self._archive.file_ids()
        self._last_id = max(db.value("select max(file_id) from store.files") or 0, *self._archived, 0)

    def catch_up(self) -> None:
        """Store every archived file that the warehouse lacks, as after a kill or in a rebuild."""
        behind = sorted(self._archived - set(self._db.query("select file_id from store.files")["file_id"]))
        for done, file_id in enumerate(behind):
            report("Reading the archive", done, len(behind))
            receipt = self._archive.receipt(file_id)
            try:
                if not self._archive.holds(file_id, receipt.name, receipt.sha256):
                    raise FileRefused(f"{self._archive.source(receipt)} ({receipt.name}) is missing or has changed.")
                source = self._archive.source(receipt)
                reading = Reading(source, self._settings, receipt.name, receipt.received_on, receipt.read_by)
                with self._writing() as writer:
                    self._store(writer, receipt, reading)
            except FileRefused as refusal:
                if not receipt.withdrawn:
                    raise WheelwatchError(f"An archived file can no longer be read. {refusal}") from None

    def redo_actions(self) -> None:
        """After a restore: the withdrawals and acceptances that the archive knows of, and the warehouse does not."""
        db = self._db
        receipts = receipts_of_stored(db, self._archive)
        with db.transaction():
            db.execute("delete from store.waivers")
            for receipt in receipts:
                self._store_actions(receipt)
            db.set_state("judged_with", "")

    def _store_actions(self, receipt: Receipt) -> None:
        if action := receipt.withdrawn:
            self._db.execute(
                "update store.files set withdrawn_at = $at, withdrawn_note = $note where file_id = $file_id",
                {"file_id": receipt.file_id, "at": action.at, "note": action.note},
            )
        for place, action in receipt.accepted.items():
            row_id = (receipt.file_id << ROW_BITS) + place
            self._db.insert(
                "store.waivers", row_id=row_id, accepted_by=action.by, accepted_at=action.at, note=action.note
            )

    def take(
        self, paths: Sequence[Path], today: date, on_read: Callable[[Reading], None] | None = None
    ) -> list[Arrival]:
        """Archive and store these files. One that is already stored changes nothing."""
        arrivals: list[Arrival] = []
        for start in range(0, len(paths), FILES_AT_A_TIME):
            self._take_together(paths[start : start + FILES_AT_A_TIME], today, on_read, arrivals, len(paths))
        return arrivals

    def _take_together(
        self,
        paths: Sequence[Path],
        today: date,
        on_read: Callable[[Reading], None] | None,
        arrivals: list[Arrival],
        total: int,
    ) -> None:
        """Adds to `arrivals`. If the code fails, the files are taken back and tried in halves, to find the one."""
        stored = dict(self._db.query("select sha256, file_id from store.files where withdrawn_at is null").rows())
        done, last_id = len(arrivals), self._last_id

        def attempt() -> None:
            with self._writing() as writer:
                for path in paths:
                    report("Reading files", len(arrivals), total)
                    arrivals.append(self._take(writer, stored, path, today, on_read))

        if not (defect := defect_in(attempt)):
            return
        taken = range(last_id + 1, self._last_id + 2)  # and the one that was being stored
        remove_files(self._db, taken)  # inside the transaction of `check`, nothing has been rolled back
        for file_id in taken:
            self._archive.remove(file_id)
        del arrivals[done:]
        self._last_id = last_id
        if len(paths) == 1:
            arrivals.append(Arrival(paths[0], refusal=refusal_for(name_of(paths[0]), defect), has_failed=True))
            return
        for half in (paths[: len(paths) // 2], paths[len(paths) // 2 :]):
            self._take_together(half, today, on_read, arrivals, total)

    @contextmanager
    def _writing(self) -> Iterator[RowWriter]:
        with self._db.transaction():
            yield (writer := RowWriter(self._db))
            writer.finish()

    def _take(
        self,
        writer: RowWriter,
        stored: dict[str, int],
        path: Path,
        today: date,
        on_read: Callable[[Reading], None] | None,
    ) -> Arrival:
        name = name_of(path)
        try:
            _require_plain_file(path, name)
            copy, sha256 = self._archive.stage(path)
            known = stored.get(sha256)
            if known and not on_read:
                return Arrival(path, known, notes=self._mend(known, copy, name), sha256=sha256)
            reading = Reading(copy, self._settings, name, today)
            if on_read:
                on_read(reading)
            if known:
                deque(reading.batches(), maxlen=0)  # its formats are known only once it has been read
                return Arrival(path, known, notes=reading.notes, sha256=sha256)
            receipt = Receipt(
                file_id=self._last_id + 1,
                name=name,
                sha256=sha256,
                received_on=today,
                read_by=READER,
                loaded_at=datetime.now().replace(microsecond=0),
            )
            self._store(writer, receipt, reading)
            self._archive.keep(receipt)
            stored[sha256] = self._last_id = receipt.file_id
            return Arrival(path, receipt.file_id, is_new=True, notes=reading.notes, sha256=sha256)
        except FileRefused as refusal:
            return Arrival(path, refusal=str(refusal))
        except (FileNotFoundError, PermissionError) as error:
            if error.filename != str(path):
                raise
            return Arrival(path, refusal=f"{name}: {error.strerror}.")
        finally:
            self._archive.discard()

    def _mend(self, file_id: int, copy: Path, name: str) -> list[str]:
        """A file that comes again takes the place of its archived copy, if that is lost. Returns a note if so."""
        receipt = receipt_of(self._db, self._archive, file_id)
        if self._archive.holds(file_id, receipt.name, receipt.sha256):
            return []
        self._archive.put_back(receipt, copy)
        return [f"{name}: its copy in the archive was missing or damaged, and is now mended."]

    def _store(self, writer: RowWriter, receipt: Receipt, reading: Reading) -> None:
        db, first_id = self._db, receipt.file_id << ROW_BITS
        count, simulated = 0, False
        try:
            for batch in _one_ahead(map(with_keys, reading.batches())):
                row_id = pl.int_range(pl.len(), dtype=pl.Int64) + first_id + count + 1
                writer.add(batch.with_columns(row_id=row_id, file_id=pl.lit(receipt.file_id, pl.Int32)))
                count += batch.height
                simulated |= bool(batch["simulated"].any())
        except FileRefused:
            if count:
                writer.discard(receipt.file_id)
            raise
        if reading.cancelled.height:
            writer.flush()
            store_cancellations(db, reading, receipt.file_id)
        store_mileage(db, reading, receipt.file_id)
        store_doubts(db, reading, receipt.file_id)
        db.insert(
            "store.files",
            file_id=receipt.file_id,
            source_file=receipt.name,
            sha256=receipt.sha256,
            received_on=receipt.received_on,
            loaded_at=receipt.loaded_at,
            rows=count + reading.mileage.height,
            simulated=simulated,
        )
        self._store_actions(receipt)


def name_of(path: Path) -> str:
    """A file's name need not be valid text."""
    return path.name.encode(errors="replace").decode()


def _one_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Reads the next batch while the last is being stored. Neither keeps more than one core busy."""
    with ThreadPoolExecutor(1) as reader:
        coming = reader.submit(next, batches, None)
        while (batch := coming.result()) is not None:
            coming = reader.submit(next, batches, None)
            yield batch


def _require_plain_file(path: Path, name: str) -> None:
    """Before the file is copied to the archive, which for a huge one would take minutes."""
    try:
        if path.exists() and not path.is_file():
            raise FileRefused("it is not an ordinary file.")
        require_small_enough(path)
    except FileRefused as refusal:
        raise FileRefused(f"{name}: {refusal}") from None
