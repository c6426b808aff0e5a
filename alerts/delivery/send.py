"""Sending the outbox. Each URL has its own thread, so a dead one delays no other."""

import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime

import polars as pl

from alerts.delivery import failures, outbox, retries
from alerts.delivery.compose import Message, compose, one_for_each_alert, start_of_backlog
from alerts.delivery.destinations import Destination, destinations
from alerts.delivery.failures import Failure
from alerts.delivery.proxies import system_proxies
from alerts.delivery.undelivered import undelivered
from alerts.settings import WorkspaceSettings
from schemas.tables.alerts import Dispatches
from warehouse.database import Database, open_warehouse
from warehouse.folder import Folder
from warehouse.stores import deliveries

Server = tuple[str, list[Destination]]  # a route, and the recipients of one of its URLs


@dataclass(frozen=True)
class Delivery:
    """What came of trying a route."""

    route: str
    sent: int  # notices that reached at least one destination
    waiting: int  # notices that at least one still lacks
    error: str | None = None


def send_due(
    workspace: Folder, settings: WorkspaceSettings, now: datetime | None = None, retry: bool = True
) -> list[Delivery]:
    """Send what is due. The warehouse is not held while a destination is waited for.

    Without `retry`, a destination that is failing is left for the next run.
    """
    sending = _Sending(workspace, settings, now or datetime.now(), retry)
    with workspace.lock("send", "another command to finish sending"):
        servers: list[Server] = []
        with sending.writing() as db:
            deliveries.forget_other_routes(db, settings.routes)
            for name, route in settings.routes.items():
                if not deliveries.waiting_notices(db, name).is_empty():
                    found = destinations(name, route.url)
                    outbox.hand_out(db, name, route, [one for server in found for one in server], sending.now)
                    servers += [(name, server) for server in found]
        _side_by_side(sending.send, servers)
        return sending.results()


def try_routes(workspace: Folder, settings: WorkspaceSettings) -> list[tuple[str, str | None]]:
    """Send a test message to every destination. For each, its name and what went wrong, or None.

    One that takes it is sent what waits for it at the next run, with no back-off.
    """
    servers = [(name, server) for name, route in settings.routes.items() for server in destinations(name, route.url)]
    found: dict[tuple[str, str], Failure | None] = {}

    def attempt(route: str, server: list[Destination]) -> None:
        body = f"This is a test of the wheelwatch route '{route}'. Alerts will link to {settings.serve.link}"
        for one in server:
            found[route, one.key] = one.send(Message("wheelwatch: test", body, "info", []))

    _side_by_side(attempt, servers)
    if workspace.database.exists():
        with workspace.lock("send", "another command to finish sending"), open_warehouse(workspace) as db:
            for route, key in (place for place, failure in found.items() if not failure):
                outbox.release(db, route, key)
    routes = [route for route, _ in found]
    return [
        (f"{route} ({one.name})" if routes.count(route) > 1 else route, failure.cause if failure else None)
        for route, server in servers
        for one in server
        for failure in [found[route, one.key]]
    ]


def _side_by_side(work: Callable[[str, list[Destination]], None], servers: list[Server]) -> None:
    with system_proxies(), ThreadPoolExecutor(max(len(servers), 1)) as pool:
        for done in [pool.submit(work, *server) for server in servers]:
            done.result()


class _Sending:
    def __init__(self, workspace: Folder, settings: WorkspaceSettings, now: datetime, retry: bool) -> None:
        self._workspace, self._settings, self.now, self._retry = workspace, settings, now, retry
        self._one_writer = threading.Lock()
        self._sent: dict[str, set[str]] = {}  # the notices, for each route that was tried

    @contextmanager
    def writing(self) -> Iterator[Database]:
        with self._one_writer, open_warehouse(self._workspace) as db, db.transaction():
            yield db

    def send(self, route: str, server: list[Destination]) -> None:
        """One recipient after another, as mail servers allow few connections at once."""
        down: Failure | None = None
        for destination in server:
            failure = self._send_to(route, destination, down)
            down = failure if failure and failure.of_server else down

    def results(self) -> list[Delivery]:
        if not self._sent:
            return []
        with self.writing() as db:
            failing = deliveries.failing_dispatches(db)
        errors = undelivered(failing)
        return [
            Delivery(route, len(sent), failing.filter(route=route)["notice"].n_unique(), errors.get(route))
            for route, sent in sorted(self._sent.items())
        ]

    def _send_to(self, route: str, destination: Destination, failure: Failure | None) -> Failure | None:
        """Message after message, until none is due or one fails. With `failure`, they fail untried."""
        while True:
            with self.writing() as db:
                due, notices = outbox.due(db, route, destination, self.now)
                if due.is_empty() or (not self._retry and due.filter(Dispatches.failing()).height):
                    return None
                notices = one_for_each_alert(notices)
                if self._settings.routes[route].digest_hour is None:
                    notices = start_of_backlog(notices)
                message = compose(notices, self._settings.serve.link, destination.room)[0]
                going = pl.col("id").is_in(notices.filter(pl.col("notice").is_in(message.notices))["id"].implode())
                if not failure:  # stored first, so that a kill counts as a copy
                    self._note(db, due.filter(going), failures.STOPPED)
            failure = failure or destination.send(message)
            with self.writing() as db:
                sent = self._sent.setdefault(route, set())
                self._note(db, due.filter(going), failure)
                if failure:
                    self._note(db, due.filter(~going), Failure(failure.cause))
                    return failure
                sent.update(message.notices)
                outbox.release(db, route, destination.key)

    def _note(self, db: Database, dispatches: pl.DataFrame, failure: Failure | None) -> None:
        deliveries.update_dispatches(db, retries.tried(Dispatches.of(dispatches), failure, self.now))
