"""The folder that holds everything of one installation."""

import os
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout

from models.progress import report
from schemas.errors import UsageError

SETTINGS_FILE = "wheelwatch.toml"
TEMPLATE_FILE = "record_template.csv"
_PAUSES = (0.01, 0.05, 0.2, 0.5, 1, 2)  # seconds

Result = TypeVar("Result")


@dataclass(frozen=True)
class Folder:
    """Where a workspace keeps each thing, and its locks."""

    root: Path

    @classmethod
    def at(cls, folder: str | os.PathLike[str] | None = None) -> "Folder":
        """The workspace in `folder`; by default the current folder if it is one, else ./workspace."""
        if folder is None:
            folder = "." if Path(SETTINGS_FILE).exists() else "workspace"
        root = Path(folder).expanduser().absolute()
        if root.exists() and not root.is_dir():
            raise UsageError(f"{folder} is a file. --workspace takes a folder.")
        return cls(root)

    @property
    def settings_file(self) -> Path:
        return self.root / SETTINGS_FILE

    @property
    def last_good_settings(self) -> Path:
        return self.root / "wheelwatch.last-good.toml"

    @property
    def inbox(self) -> Path:
        return self.root / "inbox"

    @property
    def archive(self) -> Path:
        return self.root / "archive"

    @property
    def database(self) -> Path:
        return self.root / "warehouse.duckdb"

    @property
    def snapshot(self) -> Path:
        return self.root / "snapshot"

    @property
    def prefect_home(self) -> Path:
        return self.root / "prefect"

    @property
    def log_file(self) -> Path:
        return self.root / "wheelwatch.log"

    def has_lost_its_warehouse(self) -> bool:
        """Whether there is none, though an archive or a snapshot shows that there was one."""
        if self.database.exists():
            return False
        # Asked again, as another command may just have made the warehouse and then archived a file.
        return any([*self.archive.glob("[0-9]*"), *self.snapshot.glob("manifest.json")]) and not self.database.exists()

    @contextmanager
    def lock(self, name: str, waiting_for: str) -> Iterator[None]:
        """Hold one of the workspace's locks. The system frees it when its holder dies; a thread may take it twice."""
        lock = FileLock(self.root / "locks" / f"{name}.lock", is_singleton=True)
        try:
            lock.acquire(timeout=1)
        except Timeout:
            report(f"Waiting for {waiting_for}")
            lock.acquire()
        try:
            yield
        finally:
            lock.release()


def once_free(action: Callable[[], Result]) -> Result:
    """Windows refuses to rename a file, or over one, while a reader or a virus scanner has it open."""
    for pause in _PAUSES:
        with suppress(PermissionError):
            return action()
        time.sleep(pause)
    return action()


def move(source: Path, target: Path) -> None:
    """By one rename, over what is there."""
    once_free(lambda: source.replace(target))


def write_atomically(path: Path, content: bytes, mode: int = 0o666) -> None:
    """Readers see the old file or the whole new one, also after a crash."""
    draft = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.tmp")
    try:
        draft.touch(mode)
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        move(draft, path)
    finally:
        draft.unlink(missing_ok=True)
