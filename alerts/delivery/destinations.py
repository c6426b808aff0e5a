"""A route's URL taken apart into destinations, each of which has a message or has not; and sending to one.

No error or log line from here holds any part of a URL that came from the environment.
"""

import copy
import logging
import sys
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl, unquote

from alerts.delivery import failures
from alerts.delivery.compose import SHORT_ROOM, Message
from alerts.delivery.failures import Failure
from schemas.errors import SettingsError
from schemas.tables.alerts import SOLE_DESTINATION
from warehouse.stamp import stamp_of
from warehouse.url_secrets import with_secrets

if TYPE_CHECKING:
    from apprise import NotifyBase

ANSWER_SECONDS = 30.0  # Apprise's own 4 s is too short for many a workflow behind a webhook
UNSET = "unset"  # the key of a route whose URL lacks a variable
# Apprise escapes text for Markdown and HTML channels, and may add the title, after we have measured it.
_ROOM_SHARE = 0.75
# Characters that a service takes, where Apprise has another figure. Teams takes 28 KB, says Microsoft's "Create an
# Incoming Webhook", of which the card and JSON's escapes need some; and a workflow drops more after accepting it.
_MOST_CHARACTERS = {"NotifyWorkflows": 12_000, "NotifyNtfy": 4096}
_KINDS = {"info": "info", "warning": "warning", "critical": "failure", "resolved": "success"}
# A URL is the same destination after any of these is changed.
_NOT_THE_ADDRESS = {"to", "cc", "bcc", "pass", "password", "rto", "cto", "verify", "retry", "wait"}


@dataclass(frozen=True)
class Unusable:
    """What stands in a route where a destination was meant."""

    key: str
    name: str
    problem: str
    room = sys.maxsize
    takes_html = False

    def send(self, message: Message) -> Failure:
        return Failure(self.problem)


@dataclass(frozen=True)
class Recipient:
    key: str  # stays the same while passwords and the route's other destinations change
    name: str
    service: "NotifyBase"

    @property
    def room(self) -> int:
        """The characters that a message may have."""
        most = self.service.body_maxlen
        return most if most < SHORT_ROOM and self.service.notify_format == "text" else int(_ROOM_SHARE * most)

    @property
    def takes_html(self) -> bool:
        """Mail does, unless its URL says format=text, or has long messages cut or split."""
        from apprise.plugins.email import NotifyEmail

        is_mail = isinstance(self.service, NotifyEmail)
        return is_mail and self.service.resolve_format("html") == "html" and self.service.overflow_mode == "upstream"

    def send(self, message: Message) -> Failure | None:
        # A server that answers a byte at a time meets no socket's time-out.
        outcome: list[Failure | None] = [failures.TIMED_OUT]
        sending = threading.Thread(target=lambda: outcome.append(self._notify(message)), daemon=True)
        sending.start()
        sending.join(2 * (self.service.socket_connect_timeout + self.service.socket_read_timeout))
        return outcome[-1]

    def _notify(self, message: Message) -> Failure | None:
        from apprise import Apprise

        from alerts.delivery.answers import loses_the_message, watching
        from alerts.delivery.plain_part import as_plain_part

        found = [failures.UNEXPLAINED]

        def note_cause(*_: object) -> None:
            # Apprise gives only true or false, but it logs while it handles the exception.
            error = sys.exception()
            if error and (isinstance(error, OSError) or len(found) == 1):
                found.append(failures.of_error(error))

        sender = Apprise(self.service, log_callback=note_cause, log_level=logging.DEBUG)
        body, form = (message.html, "html") if message.html else (message.body, "text")
        with (
            watching() as answers,
            as_plain_part(message.body),
            sender.notify(body, message.title, _KINDS[message.severity], form) as sent,
        ):
            if sent and not any(map(loses_the_message, answers)):
                return None
        refusals = [answer for answer in answers if not answer.ok or loses_the_message(answer)]
        failure = found[-1]
        if refusals and not failure.may_have_arrived:
            failure = failures.of_status(refusals[-1].status_code, refusals[-1].headers)
        # With recipients that could not be taken apart, some may have had it.
        return Failure(failure.cause, True) if _reach(self.service) > 1 and not failure.of_server else failure


Destination = Recipient | Unusable


def destinations(route: str, template: str) -> list[list[Destination]]:
    """For each URL of the route, its recipients."""
    from apprise import Apprise, AppriseAsset
    from apprise.utils.parse import parse_urls

    logger = logging.getLogger("apprise")  # it logs URLs, and the replies to them
    logger.propagate, logger.handlers = False, [logging.NullHandler()]
    logger.setLevel(logging.DEBUG)  # for the causes of failures
    setting = f"routes.{route}.url"
    try:
        urls = parse_urls(with_secrets(template, setting)) or [""]
    except SettingsError as error:
        return [[Unusable(UNSET, SOLE_DESTINATION, str(error))]]
    servers: list[list[Destination]] = []
    seen: set[str] = set()
    for number, url in enumerate(urls, 1):
        name = f"URL {number}" if len(urls) > 1 else SOLE_DESTINATION
        # With a time-out of its own, Apprise would queue every send behind a few shared threads.
        service = Apprise.instantiate(url, AppriseAsset(service_timeout=0))
        unknown = f"{setting} holds something that is not a URL that Apprise knows, such as mailto://… or json://…."
        found = list(_recipients(service, url, name, template)) if service is not None else []
        named_once = {
            one.key: one for one in found or [Unusable(f"url {number}", name, unknown)] if one.key not in seen
        }
        seen |= named_once.keys()
        servers.append(list(named_once.values()))
    return servers


def _recipients(service: "NotifyBase", url: str, name: str, template: str) -> Iterator[Destination]:
    options = dict(parse_qsl(url.partition("?")[2]))
    if "rto" not in options:
        service.socket_read_timeout = max(service.socket_read_timeout, ANSWER_SECONDS)
    if "cto" not in options:  # for mail, this is the only time-out
        service.socket_connect_timeout = service.socket_read_timeout
    if most := _MOST_CHARACTERS.get(type(service).__name__):
        service = _altered(service, body_maxlen=most)
    address = _altered(service, password=None).url_id(lazy=False)
    settings = sorted(option for option in options.items() if option[0].lower() not in _NOT_THE_ADDRESS)
    parts, invalid = _taken_apart(service), getattr(service, "invalid_targets", [])
    for number, (whom, single) in enumerate(parts, 1):
        key = stamp_of(service.service_name, address, settings, whom)[:16]
        if len(parts) + len(invalid) == 1:
            yield Recipient(key, name, single)
        elif "@" in whom and whom in unquote(template):  # written in the settings, and so no secret
            yield Recipient(key, whom, single)
        else:
            yield Recipient(key, f"recipient {number} of {name}", single)
    if invalid:
        yield Unusable(f"invalid in {name}", name, "One of its recipients is not a valid address.")


def _taken_apart(service: "NotifyBase") -> list[tuple[str, "NotifyBase"]]:
    """A copy of the service for each recipient. Apprise fails a whole URL when one of them is refused."""
    from apprise.plugins.email import NotifyEmail

    if isinstance(service, NotifyEmail):
        people = {address: person for person, address in service.targets}
        people |= {address: False for address in sorted(service.cc | service.bcc) if address not in people}
        headers = service.headers | ({"Cc": ", ".join(sorted(service.cc))} if service.cc else {})
        return [
            (address, _altered(service, targets=[(person, address)], cc=set(), bcc=set(), headers=headers))
            for address, person in people.items()
        ]
    for field in ("targets", "channels", "topics"):
        listed = getattr(service, field, None)
        if isinstance(listed, list) and len(listed) == _reach(service):
            return [(str(one), _altered(service, **{field: [one]})) for one in listed]
    return [("", service)]


def _reach(service: "NotifyBase") -> int:
    """How many recipients it has. Its length counts each of Apprise's own retries too."""
    return len(_altered(service, retry=0))


def _altered(service: "NotifyBase", **fields: object) -> "NotifyBase":
    twin = copy.copy(service)
    vars(twin).update(fields)
    return twin
