"""Finding the files to load: in the inbox, or as the user named them."""

import re
import shutil
import signal
import sys
import time
from collections.abc import Iterable
from pathlib import Path

from schemas.errors import FileRefused
from warehouse.ingest.archive import digest_of

QUIET_SECONDS = 2.0  # a file changed more recently than this may still be growing; FAT keeps times to two seconds
_UNFINISHED = (".part", ".partial", ".filepart", ".crdownload", ".tmp")
_LITTER = ("thumbs.db", "desktop.ini")


def named_files(paths: Iterable[Path]) -> list[Path]:
    """The files named, with folders opened. If one is missing, none is loaded."""
    files = []
    for path in paths:
        if not path.exists():
            raise FileRefused(f"{path}: no such file or folder.")
        inside = _files_in(path) if path.is_dir() else [path]
        if not inside:
            raise FileRefused(f"{path}: the folder holds no files.")
        files += inside
    return files


def inbox_files(inbox: Path) -> tuple[list[Path], list[Path]]:
    """The files that are ready, oldest first, and those still being copied."""
    states = {path: state for path in _files_in(inbox) if (state := _state(path))}
    newest = max((changed for changed, _ in states.values()), default=0)
    time.sleep(min(max(newest + QUIET_SECONDS - time.time(), 0), QUIET_SECONDS))
    ready = [path for path, state in states.items() if _state(path) == state and not _is_being_written(path)]
    return sorted(ready, key=lambda path: (states[path][0], _natural_order(path))), sorted(states.keys() - set(ready))


def set_aside(inbox: Path, file: Path, name: str) -> Path:
    """Keep a file in the inbox, where it is tried again at each run and has an alert until it is taken out."""
    if file.resolve().is_relative_to(inbox.resolve()):
        return file
    folder = inbox / f"set-aside-{digest_of(file)[:8]}"  # as another may have the same name
    folder.mkdir(exist_ok=True)
    return Path(shutil.copyfile(file, folder / name))


def _files_in(folder: Path) -> list[Path]:
    files = (
        path
        for path in folder.rglob("*")
        if path.is_file()
        and not any(part.startswith((".", "~$")) for part in path.relative_to(folder).parts)
        and path.suffix.lower() not in _UNFINISHED
        and path.name.lower() not in _LITTER
    )
    return sorted(files, key=_natural_order)


def _natural_order(path: Path) -> list[str]:
    """Week 10 comes after week 9, as the later file corrects the earlier."""
    return [re.sub("[0-9]+", lambda number: number[0].zfill(20), part) for part in path.parts]


def _state(path: Path) -> tuple[float, int] | None:
    try:
        status = path.stat()
    except FileNotFoundError:
        return None
    return status.st_mtime, status.st_size


def _is_being_written(path: Path) -> bool:
    """Catches a copy that has stalled: Linux grants no read lease on a file that is open for writing."""
    if sys.platform != "linux":
        return False
    import fcntl

    try:
        with path.open("rb") as file:
            # A writer that comes during the lease signals us, and the default signal would kill.
            fcntl.fcntl(file, fcntl.F_SETSIG, signal.SIGURG)
            fcntl.fcntl(file, fcntl.F_SETLEASE, fcntl.F_RDLCK)
    except BlockingIOError:
        return True
    except OSError:  # someone else's file, or a file system without leases
        return False
    return False
