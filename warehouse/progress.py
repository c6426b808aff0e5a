"""Long steps say what they are doing on the `wheelwatch` logger; the command line draws it."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from logging.handlers import RotatingFileHandler
from pathlib import Path

from schemas.errors import WheelwatchError

LOG = logging.getLogger("wheelwatch")
LOG.addHandler(logging.NullHandler())


def report(doing: str, done: int | None = None, total: int | None = None) -> None:
    LOG.info(doing, extra={"done": done, "total": total})


def report_failure(step: str, error: BaseException) -> str:
    """Log the traceback, and return the cause as one sentence for the user."""
    LOG.error("%s failed", step, exc_info=error)
    lines = str(error).strip().splitlines() or [""]
    cause = lines[0] if isinstance(error, WheelwatchError) else f"{type(error).__name__}: {lines[0]}"
    return cause.rstrip(".: ") + "."


@contextmanager
def logging_to(path: Path) -> Iterator[None]:
    """Keep the tracebacks of failures in a file, as the user is shown only their cause."""
    handler = RotatingFileHandler(path, maxBytes=1_000_000, backupCount=1, encoding="utf-8", delay=True)
    handler.setLevel(logging.ERROR)
    handler.setFormatter(logging.Formatter("%(asctime)s %(message)s"))
    LOG.addHandler(handler)
    try:
        yield
    finally:
        LOG.removeHandler(handler)
        with suppress(OSError):  # on a full disk
            handler.close()
