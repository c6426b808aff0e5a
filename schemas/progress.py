"""Long steps say what they are doing on the `wheelwatch` logger; the command line draws it."""

import logging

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
