"""Why a message did not get through, in our own words: a library's may hold the URL, and so a secret."""

import smtplib
import socket
import ssl
import traceback
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from email.utils import parsedate_to_datetime
from http import HTTPStatus
from typing import Literal
from urllib.error import HTTPError

LONGEST_WAIT = timedelta(days=1)  # that a server is granted, so that a slip of its own cannot stop the alerts
LOSSY_REDIRECTS = (301, 302, 303)  # HTTP clients follow these with a GET, which has no body


@dataclass(frozen=True)
class Failure:
    cause: str
    may_have_arrived: bool = False
    of_server: bool = False  # so its other recipients need not be tried
    of_message: Literal["no", "perhaps", "yes"] = "no"  # its size or content was refused, so another may get through
    wait: timedelta | None = None  # that the server asked for


TIMED_OUT = Failure("It did not answer in time.", may_have_arrived=True)
CUT_OFF = Failure("The connection broke before it answered.", may_have_arrived=True)
STOPPED = Failure("wheelwatch was stopped while sending.", may_have_arrived=True)
UNEXPLAINED = Failure("It refused the message, and gave no reason that can be shown.")

_BEFORE_SENDING: dict[type[BaseException], str] = {
    socket.gaierror: "Its host name was not found.",
    ConnectionRefusedError: "The connection was refused. Check the host and port.",
    ssl.SSLCertVerificationError: "Its certificate is not trusted, has expired, or is for another name.",
    smtplib.SMTPAuthenticationError: "The login was refused. Check the user and password.",
    smtplib.SMTPNotSupportedError: "The mail server does not offer the encryption or login that the URL asks for.",
    smtplib.SMTPSenderRefused: "The mail server refused the sender. Check the from address, and the login.",
}
# The functions of smtplib and http.client that wait for the answer to a message that has gone out.
_AWAITING_ANSWER = {"data", "getresponse", "stream"}
_GATEWAY_TIMEOUTS = (HTTPStatus.GATEWAY_TIMEOUT, 524)  # the server behind it may still have acted
_ADVICE = (
    dict.fromkeys((401, 403), " Check the login or token.")
    | {404: " Check the URL."}
    | dict.fromkeys(LOSSY_REDIRECTS, " A redirect of that kind loses the message: put the new address in the URL.")
)
_OF_MESSAGE = (400, 406, 413, 414, 422, 431, 451)
_PERHAPS_OF_MESSAGE = (403, 500)  # as a firewall, or a script that chokes, answers too


def of_status(status: int, headers: Mapping[str, str] | None = None) -> Failure:
    phrase = ""
    with suppress(ValueError):
        phrase = f" ({HTTPStatus(status).phrase})"
    cause = f"It answered with HTTP status {status}{phrase}.{_ADVICE.get(status, '')}"
    if (wait := _retry_after(headers or {})) is not None and status >= HTTPStatus.BAD_REQUEST:
        return Failure(f"{cause} It asked for a pause.", status in _GATEWAY_TIMEOUTS, of_server=True, wait=wait)
    return Failure(
        cause,
        may_have_arrived=status in (*_GATEWAY_TIMEOUTS, HTTPStatus.SEE_OTHER),
        of_message="yes" if status in _OF_MESSAGE else "perhaps" if status in _PERHAPS_OF_MESSAGE else "no",
    )


def _retry_after(headers: Mapping[str, str]) -> timedelta | None:
    """It is given in seconds, or as a time by the server's own clock."""
    given = headers.get("Retry-After", "")
    try:
        seconds = float(given)
    except ValueError:
        try:
            now = parsedate_to_datetime(headers["Date"]) if "Date" in headers else datetime.now(UTC)
            seconds = (parsedate_to_datetime(given) - now).total_seconds()
        except (ValueError, TypeError):
            return None
    return timedelta(seconds=min(seconds, LONGEST_WAIT.total_seconds())) if seconds >= 0 else None


def of_error(error: BaseException) -> Failure:
    chain = list(_chain(error))
    for link in chain:
        if isinstance(link, HTTPError):
            return of_status(link.code)
        if isinstance(link, smtplib.SMTPRecipientsRefused):
            code = max(code for code, _ in link.recipients.values())
            return Failure(f"The mail server refused this recipient (SMTP {code}).")
        if isinstance(link, smtplib.SMTPDataError):
            cause = f"The mail server refused the message (SMTP {link.smtp_code})."
            return Failure(cause, of_message="yes" if link.smtp_code >= 500 else "no")  # below 500, only for now
        if isinstance(link, smtplib.SMTPSenderRefused) and link.smtp_code == 552:  # its size is announced first
            return Failure("The mail server refused the message for its size (SMTP 552).", of_message="yes")
        for kind, cause in _BEFORE_SENDING.items():
            if isinstance(link, kind):
                by_proxy = any(type(one).__name__ == "ProxyError" for one in chain)
                return Failure(f"The proxy cannot be used. {cause}" if by_proxy else cause, of_server=True)
    timed_out = any(isinstance(link, TimeoutError) for link in chain)
    if any(
        frame.f_code.co_name in _AWAITING_ANSWER for link in chain for frame, _ in traceback.walk_tb(link.__traceback__)
    ):
        return TIMED_OUT if timed_out else CUT_OFF
    if timed_out:
        return Failure("No connection could be made in time.", of_server=True)
    if any(isinstance(link, ssl.SSLError) for link in chain):
        return Failure("No encrypted connection could be made. Check the scheme and port.", of_server=True)
    if isinstance(error, OSError):
        return Failure(f"No connection could be made ({type(chain[-1]).__name__}).", of_server=True)
    return Failure(f"The message could not be sent ({type(error).__name__}).")


def _chain(error: BaseException | None) -> Iterator[BaseException]:
    while error:
        yield error
        error = error.__cause__ or error.__context__
