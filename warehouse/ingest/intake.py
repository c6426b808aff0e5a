"""Storing files: each whole, or not at all if it is refused."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

import numpy as np
import polars as pl

from models.progress import report
from schemas.errors import FileRefused, WheelwatchError
from schemas.record import ROW_BITS
from schemas.settings import Settings
from warehouse.database import Database
from warehouse.folder import Folder
from warehouse.ingest.archive import Action, Archive, Receipt, digest_of
from warehouse.ingest.books import Edition, book_of, goes_back, outdated_editions
from warehouse.ingest.cancellations import store_cancellations
from warehouse.ingest.defects import defect_in, refusal_for
from warehouse.ingest.file_warnings import store_file_warnings
from warehouse.ingest.fixity import name_withdrawers, receipt_of, receipts_of_stored
from warehouse.ingest.removal import mark_as_withdrawn, remove_files
from warehouse.ingest.rereading import read_labels_again, warn_of_earlier_parsing
from warehouse.ingest.row_writer import RowWriter
from warehouse.mileage.store import store_mileage
from warehouse.readers.formats.remarks import READER
from warehouse.readers.layout.file_names import given_by_name
from warehouse.readers.layout.mapping import SourceTable
from warehouse.readers.opening import require_small_enough
from warehouse.readers.parsing import ParsedFile
from warehouse.stores.labels import store_labels

FILES_AT_A_TIME = 100  # in one transaction
_WORTH_A_THREAD = 5_000  # rows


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
    def __init__(
        self,
        db: Database,
        workspace: Folder,
        settings: Settings,
        confirmed: bool = False,
        entered: Action | None = None,
    ) -> None:
        """With `confirmed`, a new edition of a book may drop any part of it. `entered`: who typed the new rows in."""
        self._db = db
        self._confirmed = confirmed
        self._entered = entered
        self._settings = settings
        self._archive = Archive(workspace)
        self._archived = self._archive.file_ids()
        self._last_id = max(db.value("select max(file_id) from store.files") or 0, *self._archived, 0)

    def catch_up(self) -> None:
        """Store every archived file that the warehouse lacks, as after a kill, or holds as an outdated edition."""
        outdated = outdated_editions(self._db, self._settings)
        stored = set(self._db.query("select file_id from store.files")["file_id"])
        name_withdrawers(self._db, self._archive)
        read_labels_again(self._db, self._archive, self._settings)
        with self._db.transaction() if outdated else nullcontext():
            if outdated:
                remove_files(self._db, outdated)
            self._read_again(sorted({*outdated, *(self._archived - stored)}))
        warn_of_earlier_parsing(self._db, self._archive, self._settings, stored - set(outdated))

    def _read_again(self, behind: list[int]) -> None:
        for done, file_id in enumerate(behind):
            report("Reading the archive", done, len(behind))
            receipt = self._archive.receipt(file_id)
            try:
                if not self._archive.holds(receipt):
                    raise FileRefused(f"{self._archive.source(receipt)} ({receipt.name}) is missing or has changed.")
                source = self._archive.source(receipt)
                reading = ParsedFile(source, self._settings, receipt.name, receipt.received_on, receipt.read_by)
                with self._writing() as writer:
                    self._store(writer, receipt, reading)
                    writer.flush()
                    self._store_actions(receipt)
            except FileRefused as refusal:
                if not (receipt.withdrawn or receipt.is_register):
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
            self.catch_up()

    def _store_actions(self, receipt: Receipt) -> None:
        if receipt.withdrawn:
            mark_as_withdrawn(self._db, receipt.file_id, receipt.withdrawn)
        for place, action in receipt.accepted.items():
            row_id = (receipt.file_id << ROW_BITS) + place
            self._db.insert(
                "store.waivers", row_id=row_id, accepted_by=action.by, accepted_at=action.at, note=action.note
            )

    def take(
        self, paths: Sequence[Path], today: date, on_read: Callable[[ParsedFile], None] | None = None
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
        on_read: Callable[[ParsedFile], None] | None,
        arrivals: list[Arrival],
        total: int,
    ) -> None:
        """Adds to `arrivals`. If the code fails, the files are taken back and tried in halves, to find the one."""
        files = self._db.query(
            "select sha256, source_file, file_id from store.files where withdrawn_at is null order by 3"
        )
        stored = {self._content(sha256, name): file_id for sha256, name, file_id in files.rows()}
        done, last_id = len(arrivals), self._last_id

        def attempt() -> None:
            with self._writing() as writer, self._archive.receiving():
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
        on_read: Callable[[ParsedFile], None] | None,
    ) -> Arrival:
        name = name_of(path)
        try:
            _require_plain_file(path, name)
            copy, sha256 = self._archive.stage(path)
            book = book_of(name, self._settings)
            known = stored.get(self._content(sha256, name))
            if known:  # perhaps from this very batch
                writer.flush()
                self._archive.settle()
            if known and not on_read and self._mend(sha256, copy):
                note = f"{name}: its copy in the archive was missing or damaged, and is now mended."
                return Arrival(path, known, notes=[note], sha256=sha256)
            if known and book and goes_back(self._db, book, name, sha256):
                known = None
            if known and not on_read:
                return Arrival(path, known, sha256=sha256)
            reading = ParsedFile(copy, self._settings, name, today)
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
                is_edition=book is not None,
                is_register=not reading.layouts,
                loaded_at=datetime.now().replace(microsecond=0),
                entered=self._entered,
            )
            notes = self._store(writer, receipt, reading, is_new=True)
            self._archive.keep(receipt, copy)
            stored[self._content(sha256, name)] = self._last_id = receipt.file_id
            return Arrival(path, receipt.file_id, is_new=True, notes=notes, sha256=sha256)
        except FileRefused as refusal:
            return Arrival(path, refusal=str(refusal))
        except (FileNotFoundError, PermissionError) as error:
            if error.filename != str(path):
                raise
            return Arrival(path, refusal=f"{name}: {error.strerror}.")

    def _content(self, sha256: str, name: str) -> str:
        """Equal for files that say the same. Where its name gives the vehicle or the date, that is part of it."""
        if not any(source.name_pattern for source in self._settings.sources.values()):
            return sha256
        given = given_by_name(name, SourceTable.of_file(name, self._settings).settings)
        return " ".join([sha256, *(one.value for one in given)])

    def _mend(self, sha256: str, copy: Path) -> bool:
        """A file that comes again takes the place of its archived copy, if that is lost. Returns whether it was."""
        alike = self._db.query("select file_id from store.files where sha256 = $sha256", {"sha256": sha256})
        for file_id in alike["file_id"]:
            receipt = receipt_of(self._db, self._archive, file_id)
            if not (receipt.withdrawn or self._archive.holds(receipt)):
                self._archive.put_back(receipt, copy)
                return True
        return False

    def _store(self, writer: RowWriter, receipt: Receipt, reading: ParsedFile, is_new: bool = False) -> list[str]:
        """Returns the notes on it."""
        db, file_id, tally = self._db, receipt.file_id, _Tally()
        batches = tally.numbered(_one_ahead(reading.batches()), file_id)
        book = book_of(receipt.name, self._settings)
        if book:
            writer.flush()
        edition = Edition(db, book, receipt) if book else None
        if edition and edition.earlier:
            edition.hold(batches)
            is_confirmed = self._confirmed if is_new else receipt.is_edition
            edition.replace_earlier(reading.mileage, may_refuse=is_new, is_confirmed=is_confirmed)
            added = _add(writer, edition.new_rows(), file_id)
            mileage, cancelled_mileage = edition.new_mileage(), pl.DataFrame()
        else:
            added = _add(writer, batches, file_id)
            mileage, cancelled_mileage = reading.mileage, reading.cancelled_mileage
        earlier, notes, warnings = (edition.earlier, edition.notes, edition.warnings) if edition else ([], [], [])
        if reading.cancelled.height:
            writer.flush()
            store_cancellations(db, reading, file_id, spared=earlier)
        store_mileage(db, mileage, cancelled_mileage, file_id)
        store_file_warnings(db, [*reading.warnings, *warnings], receipt.name, file_id)
        store_labels(db, reading.labels, file_id)
        rows = tally.rows + reading.mileage.height
        writer.add_file(
            file_id=file_id,
            source_file=receipt.name,
            sha256=receipt.sha256,
            received_on=receipt.received_on,
            loaded_at=receipt.loaded_at,
            rows=rows + reading.register_rows,
            simulated=tally.simulated,
            book=book,
            builds_on=len(earlier),
            unchanged=rows - added - mileage.height,
            entered_by=receipt.entered and receipt.entered.by,
            entered_note=receipt.entered and receipt.entered.note,
        )
        return [*reading.notes, *notes]


@dataclass
class _Tally:
    """What has passed of one file's rows."""

    rows: int = 0
    simulated: bool = False

    def numbered(self, batches: Iterator[pl.DataFrame], file_id: int) -> Iterator[pl.DataFrame]:
        for batch in batches:
            row_ids = np.arange(batch.height, dtype=np.int64) + (file_id << ROW_BITS) + self.rows + 1
            self.rows += batch.height
            self.simulated |= bool(batch["simulated"].any())
            yield batch.hstack(
                [pl.Series("row_id", row_ids), pl.Series("file_id", np.full(batch.height, file_id, np.int32))]
            )


def _add(writer: RowWriter, batches: Iterator[pl.DataFrame], file_id: int) -> int:
    """All of them, or none if the file is refused on the way. Returns the count of rows."""
    count = 0
    try:
        for batch in batches:
            writer.add(batch)
            count += batch.height
    except FileRefused:
        if count:
            writer.discard(file_id)
        raise
    return count


def name_of(path: Path) -> str:
    """A file's name need not be valid text."""
    return path.name.encode(errors="replace").decode()


def _one_ahead(batches: Iterator[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Reads the next batch while the last is being stored. Neither keeps more than one core busy."""
    with ThreadPoolExecutor(1) as reader:
        batch = next(batches, None)
        while batch is not None:
            coming = reader.submit(next, batches, None) if batch.height > _WORTH_A_THREAD else None
            yield batch
            batch = coming.result() if coming else next(batches, None)


def _require_plain_file(path: Path, name: str) -> None:
    """Before the file is copied to the archive, which for a huge one would take minutes."""
    try:
        if path.exists() and not path.is_file():
            raise FileRefused("it is not an ordinary file.")
        require_small_enough(path)
    except FileRefused as refusal:
        raise FileRefused(f"{name}: {refusal}") from None
