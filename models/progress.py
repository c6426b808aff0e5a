"""Long steps say what they are doing on the `wheelwatch` logger; the command line draws it."""

import logging
from collections.abc import Iterator, Sequence
from typing import TypeVar

from schemas.errors import WheelwatchError

LOG = logging.getLogger("wheelwatch")
LOG.addHandler(logging.NullHandler())

Step = TypeVar("Step")


def report(doing: str, done: int | None = None, total: int | None = None) -> None:
    LOG.info(doing, extra={"done": done, "total": total})


def as_steps(doing: str, steps: Sequence[Step]) -> Iterator[Step]:
    """Report each step, and not the smaller ones inside it."""

    def is_wanted(record: logging.LogRecord) -> bool:
        return record.levelno != logging.INFO or record.msg == doing

    LOG.addFilter(is_wanted)
    try:
        for done, step in enumerate(steps):
            report(doing, done, len(steps))
            yield step
    finally:
        LOG.removeFilter(is_wanted)


def report_failure(step: str, error: BaseException) -> str:
    """Log the traceback, and return the cause as one sentence for the user."""
    LOG.error("%s failed", step, exc_info=error)
    lines = str(error).strip().splitlines() or [""]
    cause = lines[0] if isinstance(error, WheelwatchError) else f"{type(error).__name__}: {lines[0]}"
    return cause.rstrip(".: ") + "."
