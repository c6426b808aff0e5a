"""Sending the outbox through Apprise. Each route has its own thread, so a dead one delays no other."""

import logging
import os
import re
import threading
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from datetime import datetime

from pandera.typing.polars import DataFrame

from alerts.delivery import outbox
from alerts.delivery.compose import Message, compose
from alerts.settings import WorkspaceSettings
from schemas.errors import SettingsError
from schemas.tables.alerts import Notices
from warehouse.database import open_warehouse
from warehouse.folder import Folder

SEND_SECONDS = 30
# Apprise escapes text for Markdown and HTML channels after we have measured it.
_ROOM_SHARE = 0.75
_KINDS = {"info": "info", "warning": "warning", "critical": "failure", "resolved": "success"}


@dataclass(frozen=True)
class Delivery:
    route: str
    sent: int  # notices
    waiting: int
    error: str | None = None


def send_due(workspace: Folder, settings: WorkspaceSettings, now: datetime | None = None) -> list[Delivery]:
    """Send what is due. The warehouse is not held while a destination is waited for."""
    now = now or datetime.now()
    with workspace.lock("send", "another command to finish sending"):
        with open_warehouse(workspace) as db:
            due = {name: outbox.due(db, name, route, now) for name, route in settings.routes.items()}
        due = {name: notices for name, notices in due.items() if not notices.is_empty()}
        one_writer = threading.Lock()

        def send(name: str, notices: DataFrame[Notices]) -> Delivery:
            unsent = notices["notice"].to_list()
            try:
                destination = _Destination(name, settings)
                for message in compose(notices, settings.serve.link, destination.room):
                    destination.send(message)
                    with one_writer, open_warehouse(workspace) as db:
                        outbox.mark_sent(db, message.notices, now)
                    unsent = sorted(set(unsent) - set(message.notices))
            except (SettingsError, ConnectionError) as error:
                with one_writer, open_warehouse(workspace) as db:
                    outbox.mark_failed(db, unsent, str(error), now)
                return Delivery(name, notices.height - len(unsent), len(unsent), str(error))
            return Delivery(name, notices.height, 0)

        with ThreadPoolExecutor(max(len(due), 1)) as pool:
            return list(pool.map(send, due, due.values()))


def try_routes(settings: WorkspaceSettings) -> dict[str, str | None]:
    """Send a test message on every route. For each, what went wrong, or None."""

    def attempt(name: str) -> str | None:
        body = f"This is a test of the route '{name}'. Alerts will link to {settings.serve.link}"
        try:
            _Destination(name, settings).send(Message("wheelwatch: test", body, "info", []))
        except (SettingsError, ConnectionError) as error:
            return str(error)
        return None

    with ThreadPoolExecutor(max(len(settings.routes), 1)) as pool:
        return dict(zip(settings.routes, pool.map(attempt, settings.routes), strict=True))


def send_heartbeat(settings: WorkspaceSettings) -> str | None:
    """Tell the outside monitor that a run succeeded. Returns what went wrong, without the URL."""
    if not settings.serve.heartbeat_url:
        return None
    try:
        url = with_secrets(settings.serve.heartbeat_url, "serve.heartbeat_url")
        if not url.startswith(("http://", "https://")):
            return "serve.heartbeat_url must start with http:// or https://."
        urllib.request.urlopen(url, timeout=10).close()
    except SettingsError as error:
        return str(error)
    except Exception as error:  # its text may hold the URL
        return f"The heartbeat URL did not answer ({type(error).__name__})."
    return None


def with_secrets(text: str, setting: str) -> str:
    """`text` with each ${NAME} taken from the environment."""

    def secret(match: re.Match[str]) -> str:
        if not os.environ.get(match[1]):
            raise SettingsError(f"{setting} needs the environment variable {match[1]}, which is not set.")
        return os.environ[match[1]]

    return re.sub(r"\$\{(\w+)\}", secret, text)


class _Destination:
    """One route's Apprise URL. No error or log line from here holds any part of it."""

    def __init__(self, name: str, settings: WorkspaceSettings) -> None:
        import apprise

        logger = logging.getLogger("apprise")  # it logs URLs, and the replies to them
        logger.propagate, logger.handlers = False, [logging.NullHandler()]
        self._name = name
        self._apprise = apprise.Apprise()
        if not self._apprise.add(with_secrets(settings.routes[name].url, f"routes.{name}.url")):
            raise SettingsError(f"routes.{name}.url is not a URL that Apprise knows, such as mailto://… or json://….")
        self.room = int(_ROOM_SHARE * min(service.body_maxlen for service in self._apprise))

    def send(self, message: Message) -> None:
        # A failed delivery is a false result, not an exception.
        if not self._apprise.notify(
            message.body, message.title, _KINDS[message.severity], "text", timeout=SEND_SECONDS
        ):
            raise ConnectionError(f"The destination of route '{self._name}' did not answer, or refused the message.")
