"""Why a message did not get through, in our own words: a library's may hold the URL, and so a secret."""

import smtplib
import socket
import ssl
import traceback
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from urllib.error import HTTPError


@dataclass(frozen=True)
class Failure:
    cause: str
    may_have_arrived: bool = False
    of_server: bool = False  # so its other recipients need not be tried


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
_ADVICE = dict.fromkeys((401, 403), " Check the login or token.") | {404: " Check the URL."}


def of_status(status: int) -> Failure:
    phrase = ""
    with suppress(ValueError):
        phrase = f" ({HTTPStatus(status).phrase})"
    return Failure(
        f"It answered with HTTP status {status}{phrase}.{_ADVICE.get(status, '')}", status in _GATEWAY_TIMEOUTS
    )


def of_error(error: BaseException) -> Failure:
    chain = list(_chain(error))
    for link in chain:
        if isinstance(link, HTTPError):
            return of_status(link.code)
        if isinstance(link, smtplib.SMTPRecipientsRefused):
            code = max(code for code, _ in link.recipients.values())
            return Failure(f"The mail server refused this recipient (SMTP {code}).")
        if isinstance(link, smtplib.SMTPDataError):
            return Failure(f"The mail server refused the message (SMTP {link.smtp_code}).")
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
