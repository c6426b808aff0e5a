"""What a web server answered to Apprise, which tells its caller only true or false.

Apprise's services all call `requests` and take no session of ours, so its transport is wrapped. The wrapper does
nothing outside `watching`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from requests import PreparedRequest, Response
from requests.adapters import HTTPAdapter

from alerts.delivery.failures import LOSSY_REDIRECTS

_seen: ContextVar[list[Response] | None] = ContextVar("answers", default=None)
_send = HTTPAdapter.send


@contextmanager
def watching() -> Iterator[list[Response]]:
    """The answers to this thread's requests. A redirect that would lose the message is not followed."""
    answers: list[Response] = []
    token = _seen.set(answers)
    try:
        yield answers
    finally:
        _seen.reset(token)


def loses_the_message(answer: Response) -> bool:
    return answer.status_code in LOSSY_REDIRECTS and bool(answer.request.body)


def _watched_send(adapter: HTTPAdapter, request: PreparedRequest, *options: Any, **named: Any) -> Response:
    answer = _send(adapter, request, *options, **named)
    if (answers := _seen.get()) is not None:
        answers.append(answer)
        if loses_the_message(answer):
            answer.headers.pop("Location", None)
    return answer


HTTPAdapter.send = _watched_send  # type: ignore[method-assign, assignment]
