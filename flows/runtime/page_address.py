"""Where the status page really is, after --host and --port, so that any run can link to it."""

import json
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from alerts.settings import WorkspaceSettings
from warehouse.folder import Folder, write_atomically


@contextmanager
def announced(workspace: Folder, host: str, port: int) -> Iterator[None]:
    """The address holds while its lock does, so one left by a kill misleads no one."""
    file = workspace.root / "locks" / f"page-{time.time_ns()}.json"
    try:
        with FileLock(file.with_suffix(".lock")):
            write_atomically(file, json.dumps({"host": host, "port": port}).encode())
            yield
    finally:
        for part in (file, file.with_suffix(".lock")):
            with suppress(OSError):
                part.unlink()


def with_running_page(workspace: Folder, settings: WorkspaceSettings) -> WorkspaceSettings:
    """The settings, with the host and port of the page that has run longest, if one is running."""
    for file in sorted((workspace.root / "locks").glob("page-*.json")):
        with suppress(OSError):  # it has just stopped
            try:
                with FileLock(file.with_suffix(".lock"), timeout=0):
                    file.unlink()
            except Timeout:
                serve = settings.serve.model_copy(update=json.loads(file.read_bytes()))
                return settings.model_copy(update={"serve": serve})
    return settings
