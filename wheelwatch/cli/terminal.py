"""Writing to the terminal. Depot text is printed as it is: never as markup, never with control codes."""

import logging
import re
import sys
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn, TextColumn, TimeElapsedColumn

from models.progress import LOG

_CONTROL = re.compile(r"[\x00-\x09\x0b-\x1f\x7f-\x9f]")
_QUIET_SECONDS = 4  # in a log, a step is mentioned only if it lasts this long


def say(text: str = "") -> None:
    print(_printable(text, sys.stdout), flush=True)


def complain(text: str) -> None:
    print(_printable(text, sys.stderr), file=sys.stderr, flush=True)


def _printable(text: str, stream: TextIO) -> str:
    encoding = stream.encoding or "utf-8"
    return _CONTROL.sub(" ", text).encode(encoding, "replace").decode(encoding)


def say_table(headers: Sequence[str], rows: Iterable[Sequence[object]], indent: str = "  ") -> None:
    """Columns of numbers are set to the right. Nothing is wrapped or cut, so the output can be searched."""
    lines = [list(headers), *([_cell(value) for value in row] for row in rows)]
    columns = list(zip(*lines, strict=True))
    widths = [max(map(cell_len, column)) for column in columns]
    numeric = [all(re.fullmatch(r"[-+–]?[\d,.e+-]*[%×]?", cell) for cell in column[1:]) for column in columns]
    for line in lines:
        cells = (
            " " * (width - cell_len(cell)) + cell if right else cell + " " * (width - cell_len(cell))
            for cell, width, right in zip(line, widths, numeric, strict=True)
        )
        say((indent + "  ".join(cells)).rstrip())


def _cell(value: object) -> str:
    if value is None or value != value:
        return "–"
    if isinstance(value, float):
        return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{value:,}" if type(value) is int else str(value).replace("\n", " ")


class _Steps(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.now: tuple[str, int | None, int | None] = ("Starting", None, None)
        self.addFilter(lambda record: record.levelno == logging.INFO)

    def emit(self, record: logging.LogRecord) -> None:
        self.now = (record.getMessage(), getattr(record, "done", None), getattr(record, "total", None))


@contextmanager
def progress() -> Iterator[None]:
    """Show what the long steps report: as a bar on a terminal, and as a line now and then in a log."""
    steps, finished = _Steps(), threading.Event()
    drawer = threading.Thread(target=_draw_bar if sys.stderr.isatty() else _write_lines, args=(steps, finished))
    LOG.addHandler(steps)
    LOG.setLevel(logging.INFO)
    LOG.propagate = False
    drawer.start()
    try:
        yield
    finally:
        finished.set()
        drawer.join()
        LOG.removeHandler(steps)


def _draw_bar(steps: _Steps, finished: threading.Event) -> None:
    columns = (
        SpinnerColumn(),
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    with Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False, redirect_stderr=False
    ) as bar:
        task = bar.add_task("", total=None)
        while not finished.wait(0.1):
            doing, done, total = steps.now
            bar.tasks[0].total = total if total and total > 1 else None  # update() cannot take a total away
            bar.update(task, description=doing, completed=done or 0)


def _write_lines(steps: _Steps, finished: threading.Event) -> None:
    told = None
    while not finished.wait(_QUIET_SECONDS):
        if told != (told := steps.now):
            doing, done, total = told
            complain(f"{doing} ({done} of {total} done)…" if total and total > 1 else f"{doing}…")
