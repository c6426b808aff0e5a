"""Somewhere for compiled models and font lists when the home folder cannot be written, as a service's often cannot."""

import os
import stat
import sys
import tempfile
from contextlib import suppress
from pathlib import Path


def keep_caches_writable() -> None:
    """Call before PyMC or matplotlib is imported. The user's own settings win; child processes inherit ours."""
    home = os.path.expanduser("~")  # noqa: PTH111  (Path's raises for a user with no home)
    if Path(home).is_dir() and os.access(home, os.W_OK):
        return
    if not os.environ.get("XDG_CACHE_HOME"):  # ArviZ and Numba follow this
        os.environ["XDG_CACHE_HOME"] = str(_own_temporary_folder())
    caches = Path(os.environ["XDG_CACHE_HOME"])
    os.environ.setdefault("MPLCONFIGDIR", str(caches / "matplotlib"))
    if "compiledir" not in (flags := os.environ.get("PYTENSOR_FLAGS", "")):
        os.environ["PYTENSOR_FLAGS"] = f'{flags},base_compiledir="{(caches / "pytensor").as_posix()}"'.lstrip(",")


def _own_temporary_folder() -> Path:
    """The same one each time, unless another user could have put code in it."""
    if sys.platform == "win32":  # each user has a temporary folder of their own
        return Path(tempfile.gettempdir(), "wheelwatch-cache")
    folder = Path(tempfile.gettempdir(), f"wheelwatch-cache-{os.geteuid()}")
    with suppress(FileExistsError):
        folder.mkdir(mode=0o700)
    found = folder.lstat()
    is_ours = stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o077
    return folder if is_ours else Path(tempfile.mkdtemp(prefix="wheelwatch-cache-"))
