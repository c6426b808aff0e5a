"""Our own text beside a mail's HTML.

Apprise would derive the text from the HTML, and takes none from its caller; so that derivation is wrapped. The wrapper
does nothing outside `as_plain_part`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from apprise.plugins.email import base

_text: ContextVar[str | None] = ContextVar("plain part", default=None)
_convert = base.convert_between


@contextmanager
def as_plain_part(text: str) -> Iterator[None]:
    """Of the mail that this thread sends."""
    token = _text.set(text)
    try:
        yield
    finally:
        _text.reset(token)


def _own_or_converted(*options: Any, **named: Any) -> str:
    return _text.get() or _convert(*options, **named)


base.convert_between = _own_or_converted
