"""Long steps say what they are doing on the `wheelwatch` logger; the command line draws it."""

import logging

LOG = logging.getLogger("wheelwatch")


def report(doing: str, done: int | None = None, total: int | None = None) -> None:
    LOG.info(doing, extra={"done": done, "total": total})
