"""The folder that holds everything of one installation."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from filelock import FileLock, Timeout

from schemas.columns import RECORD_COLUMNS
from schemas.errors import UsageError
from schemas.settings import Settings
from schemas.settings.reference import settings_template
from schemas.settings.toml import read_toml
from warehouse.progress import report

SETTINGS_FILE = "wheelwatch.toml"
TEMPLATE_FILE = "record_template.csv"


@dataclass(frozen=True)
class Workspace:
    root: Path

    @classmethod
    def at(cls, folder: str | os.PathLike[str] | None = None) -> "Workspace":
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

    def settings(self) -> Settings:
        return read_toml(self.settings_file, Settings) if self.settings_file.exists() else Settings()

    def create(self) -> None:
        """Make what is missing. Nothing that exists is touched."""
        self.inbox.mkdir(parents=True, exist_ok=True)
        if not self.settings_file.exists():
            write_atomically(self.settings_file, settings_template().encode())
        if not (self.root / TEMPLATE_FILE).exists():
            write_atomically(self.root / TEMPLATE_FILE, (",".join(RECORD_COLUMNS) + "\n").encode())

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


def write_atomically(path: Path, content: bytes) -> None:
    """Readers see the old file or the whole new one, also after a crash."""
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)
