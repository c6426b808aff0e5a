"""The archive of source files. With the settings, it suffices to rebuild every record.

Each file has a numbered folder that holds its bytes and a receipt. The folder appears by one rename,
before the warehouse commits, so the archive is never behind the warehouse.
"""

import hashlib
import os
import shutil
from datetime import date, datetime
from pathlib import Path

from pydantic import BaseModel

from warehouse.folder import Folder, move, write_atomically

_RECEIPT = "receipt.json"


class Action(BaseModel):
    """Something that a user did."""

    by: str
    at: datetime
    note: str


class Receipt(BaseModel):
    file_id: int
    name: str
    sha256: str
    received_on: date  # the "today" against which its dates are judged
    loaded_at: datetime
    read_by: int = 1  # the READER that accepted it
    withdrawn: Action | None = None
    accepted: dict[int, Action] = {}  # by the row's place among the file's rows


class Archive:
    def __init__(self, workspace: Folder) -> None:
        self._root = workspace.archive
        self._draft = self._root / ".incoming"

    def file_ids(self) -> set[int]:
        if not self._root.exists():
            return set()
        return {int(folder.name) for folder in self._root.iterdir() if folder.name.isdigit()}

    def stage(self, source: Path) -> tuple[Path, str]:
        """Copy a file in and return the copy and its SHA-256, so that what is read is what is kept."""
        self.discard()
        self._draft.mkdir(parents=True)
        copy = self._draft / _stored_name(source.name)
        digest = hashlib.sha256()
        with source.open("rb") as original, copy.open("wb") as kept:
            while block := original.read(1 << 20):
                digest.update(block)
                kept.write(block)
            kept.flush()
            os.fsync(kept.fileno())
        return copy, digest.hexdigest()

    def keep(self, receipt: Receipt) -> None:
        """Make the staged file part of the archive."""
        write_atomically(self._draft / _RECEIPT, receipt.model_dump_json(indent=2).encode())
        move(self._draft, self._folder(receipt.file_id))

    def discard(self) -> None:
        shutil.rmtree(self._draft, ignore_errors=True)

    def receipt(self, file_id: int) -> Receipt:
        return Receipt.model_validate_json((self._folder(file_id) / _RECEIPT).read_bytes())

    def amend(self, receipt: Receipt) -> None:
        write_atomically(self._folder(receipt.file_id) / _RECEIPT, receipt.model_dump_json(indent=2).encode())

    def source(self, receipt: Receipt) -> Path:
        return self.source_of(receipt.file_id, receipt.name)

    def source_of(self, file_id: int, name: str) -> Path:
        return self._folder(file_id) / _stored_name(name)

    def _folder(self, file_id: int) -> Path:
        return self._root / f"{file_id:06}"


def _stored_name(name: str) -> str:
    """Only the ending is kept: a depot's file name may be anything, "receipt.json" too."""
    ending = Path(name).suffix.lower()
    return f"source{ending}" if ending[1:].isalnum() and ending.isascii() else "source"
