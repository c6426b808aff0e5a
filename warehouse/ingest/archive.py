"""The archive of source files. With the settings, it suffices to rebuild every record.

Each file has a numbered folder that holds its bytes and a receipt. The folder appears by one rename,
before the warehouse commits, so the archive is never behind the warehouse.
"""

import hashlib
import os
import re
import shutil
import uuid
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel, ValidationError

from schemas.errors import WheelwatchError
from warehouse.folder import Folder, move, write_atomically

_RECEIPT = "receipt.json"


class DamagedArchive(WheelwatchError):
    """A receipt is missing or cannot be read."""


class Action(BaseModel):
    """Something that a user did."""

    by: str
    at: datetime
    note: str


class Receipt(BaseModel):
    file_id: int
    name: str
    sha256: str
    received_on: date  # the "today" against which its dates are checked
    loaded_at: datetime
    read_by: int = 1  # the READER that accepted it
    is_edition: bool = False  # it came to replace the earlier files of a cumulative source
    is_register: bool = False  # it holds only labels, and so can be read only while they are declared
    entered: Action | None = None  # its rows were typed in by a user
    withdrawn: Action | None = None
    accepted: dict[int, Action] = {}  # by the row's place among the file's rows


class Archive:
    def __init__(self, workspace: Folder) -> None:
        self._root = workspace.archive
        self._drafts = self._root / ".incoming"
        self._keeper = ThreadPoolExecutor(1)  # one, so that a kill leaves no file without those before it
        self._last_kept: Future[None] | None = None

    def file_ids(self) -> set[int]:
        if not self._root.exists():
            return set()
        return {int(folder.name) for folder in self._root.iterdir() if re.fullmatch("[0-9]{6,}", folder.name)}

    @contextmanager
    def receiving(self) -> Iterator[None]:
        """Files are staged inside this. At its end those that were kept are on the disk, and the others are gone."""
        try:
            yield
        finally:
            try:
                self.settle()
            finally:
                self._clear_drafts()

    def stage(self, source: Path) -> tuple[Path, str]:
        """Copy a file in and return the copy and its SHA-256, so that what is read is what is kept."""
        copy = self._drafts / uuid.uuid4().hex / _stored_name(source.name)
        copy.parent.mkdir(parents=True)
        digest = hashlib.sha256()
        with source.open("rb") as original, copy.open("wb") as kept:
            while block := original.read(1 << 20):
                digest.update(block)
                kept.write(block)
        return copy, digest.hexdigest()

    def keep(self, receipt: Receipt, copy: Path) -> None:
        """Make a staged copy part of the archive. That waits for the disk, so it goes on behind, until `settle`."""

        def write(earlier: Future[None] | None) -> None:
            if earlier:
                earlier.result()  # after one has failed, none is kept
            _flush_to_disk(copy)
            write_atomically(copy.with_name(_RECEIPT), receipt.model_dump_json(indent=2).encode())
            move(copy.parent, self._folder(receipt.file_id))

        self._last_kept = self._keeper.submit(write, self._last_kept)

    def settle(self) -> None:
        """Wait until all that is to be kept is in the archive."""
        last, self._last_kept = self._last_kept, None
        if last:
            last.result()

    def receipt(self, file_id: int) -> Receipt:
        path = self._folder(file_id) / _RECEIPT
        try:
            return Receipt.model_validate_json(path.read_bytes())
        except (FileNotFoundError, ValidationError):
            raise DamagedArchive(f"{path} is missing or damaged. `wheelwatch restore` a backup to mend it.") from None

    def holds(self, receipt: Receipt) -> bool:
        """Whether the file is there as it came."""
        return digest_of(self.source(receipt)) == receipt.sha256

    def put_back(self, receipt: Receipt, copy: Path) -> None:
        """Move in a sound copy of a file whose own is lost."""
        self._folder(receipt.file_id).mkdir(parents=True, exist_ok=True)
        _flush_to_disk(copy)
        move(copy, self.source(receipt))

    def remove(self, file_id: int) -> None:
        """Only for a file that turns out to be refused. By one rename, so that a kill leaves no half of it."""
        self._clear_drafts()
        if self._folder(file_id).exists():
            move(self._folder(file_id), self._drafts)
            self._clear_drafts()

    def paths(self) -> list[Path]:
        """Every file and receipt."""
        folders = map(self._folder, sorted(self.file_ids()))
        return [path for folder in folders for path in sorted(folder.glob("[!.]*")) if path.is_file()]

    def amend(self, receipt: Receipt) -> None:
        self._folder(receipt.file_id).mkdir(parents=True, exist_ok=True)
        write_atomically(self._folder(receipt.file_id) / _RECEIPT, receipt.model_dump_json(indent=2).encode())

    def source(self, receipt: Receipt) -> Path:
        return self.source_of(receipt.file_id, receipt.name)

    def source_of(self, file_id: int, name: str) -> Path:
        return self._folder(file_id) / _stored_name(name)

    def _clear_drafts(self) -> None:
        shutil.rmtree(self._drafts, ignore_errors=True)

    def _folder(self, file_id: int) -> Path:
        return self._root / f"{file_id:06}"


def digest_of(path: Path) -> str:
    """Its SHA-256; empty if it is missing."""
    try:
        with path.open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    except FileNotFoundError:
        return ""


def _flush_to_disk(path: Path) -> None:
    with path.open("rb+") as file:
        os.fsync(file.fileno())


def _stored_name(name: str) -> str:
    """Only the ending is kept: a depot's file name may be anything, "receipt.json" too."""
    ending = Path(name).suffix.lower()
    return f"source{ending}" if ending[1:].isalnum() and ending.isascii() else "source"
