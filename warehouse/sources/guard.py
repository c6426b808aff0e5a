"""Running a poll so that a source can neither hold up the run nor give away its secrets."""

import os
import re
import threading
import time
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote

from schemas.errors import WheelwatchError
from warehouse.sources.feed import Feed, SourceFailed
from warehouse.sources.kinds import kind_of
from warehouse.sources.poll import Poll, Progress
from warehouse.url_secrets import with_secrets

_STOP_SECONDS = 5  # for an interrupted source to let go
_LONGEST_CAUSE = 300


def polled(name: str, poll: Poll, folder: Path) -> tuple[Progress, int]:
    """Whatever goes wrong is raised as `SourceFailed`."""
    template = poll.source.url or ""
    try:
        url = with_secrets(template, f"sources.{name}.url")
        return _patiently(poll, kind_of(url)(url, poll.source, folder))
    except Exception as error:  # drivers fail in every way, and their tracebacks hold the URL
        cause = getattr(error, "orig", None) or error  # SQLAlchemy's own text adds the statement and a link
        words = " ".join((str(cause).strip() or type(cause).__name__).split("\n")[0].split())
        words = _without_secrets(words, template)
        if not isinstance(error, WheelwatchError):
            words = f"it could not be read: {words[:_LONGEST_CAUSE]}"
        raise SourceFailed(words.rstrip(".") + ".") from None


def _patiently(poll: Poll, feed: Feed) -> tuple[Progress, int]:
    """In a thread of its own, as a driver that waits for the network cannot be timed out from within."""
    outcome: Future[tuple[Progress, int]] = Future()
    heard, given_up = [time.monotonic()], threading.Event()

    def alive() -> None:
        heard[0] = time.monotonic()
        if given_up.is_set():
            raise SourceFailed("it was given up on.")

    def work() -> None:
        try:
            outcome.set_result(poll.run(feed, alive))
        except BaseException as error:
            outcome.set_exception(error if isinstance(error, Exception) else RuntimeError(error))
        with suppress(Exception):
            feed.close()

    def interrupt() -> None:
        with suppress(Exception):
            feed.interrupt()

    worker, patience = threading.Thread(target=work, daemon=True), poll.source.timeout_seconds
    worker.start()
    try:
        while worker.is_alive() and (left := heard[0] + patience - time.monotonic()) > 0:
            worker.join(left)
        if outcome.done():
            return outcome.result()
        raise SourceFailed(f"it gave no answer for {patience:g} s. If its query needs longer, raise timeout_seconds.")
    finally:
        if worker.is_alive():
            given_up.set()
            threading.Thread(target=interrupt, daemon=True).start()
            worker.join(_STOP_SECONDS)


def _without_secrets(words: str, template: str) -> str:
    """Each part of a secret goes too: a driver that misreads a URL quotes a piece of the password as the host."""
    written = re.findall(r"://[^:/]*:([^$].*)@", template) + re.findall(r"(?i)(?:password|pwd)=([^$&][^&]*)", template)
    values = [os.environ.get(name, "") for name in re.findall(r"\$\{(\w+)\}", template)] + written
    values = [form for value in values for form in (value, unquote(value))]
    parts = {part for value in values for part in re.split(r"[@:/?&=#\s]+", value.split("://", 1)[-1])}
    for secret in sorted(filter(None, {*values, *parts}), key=len, reverse=True):
        words = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", words)
    return words
