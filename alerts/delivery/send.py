"""Sending the outbox. Each URL has its own thread, so a dead one delays no other."""

import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import NamedTuple

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.delivery import failures, outbox, retries
from alerts.delivery.compose import Message, in_units, one_for_each_alert, start_of_backlog
from alerts.delivery.destinations import Destination, destinations
from alerts.delivery.failures import Failure
from alerts.delivery.mail import actions_told_of, as_html
from alerts.delivery.portions import Portion
from alerts.delivery.proxies import system_proxies
from alerts.delivery.undelivered import undelivered
from alerts.settings import WorkspaceSettings
from kpi.units import Units
from schemas.tables.alerts import Dispatches, Notices
from schemas.tables.trends import Targets
from warehouse.database import Database, open_warehouse
from warehouse.folder import Folder
from warehouse.stores import deliveries, tables

Server = tuple[str, list[Destination]]  # a route, and the recipients of one of its URLs
# A destination that asks for short pauses is granted them within the run. After a longer one, a later run goes on.
PATIENCE, MOST_PAUSES = timedelta(seconds=30), 15
MOST_REFUSED = 2  # alerts that are refused in every form while none is taken: beyond that, the destination is at fault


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


class _Attempt(NamedTuple):
    message: Message
    going: DataFrame[Dispatches]  # what it settles, as that stood before
    others: DataFrame[Dispatches]  # due to the same destination


class _Sending:
    def __init__(self, workspace: Folder, settings: WorkspaceSettings, now: datetime, retry: bool) -> None:
        self._workspace, self._settings, self.now, self._retry = workspace, settings, now, retry
        self._started = time.monotonic()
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

    def _send_to(self, route: str, destination: Destination, down: Failure | None) -> Failure | None:
        """Message after message, until none is due or the destination fails. If it is `down`, they fail untried."""
        portion, patience = Portion(destination.room), PATIENCE
        set_aside: list[str] = []
        has_taken_one = False
        while attempt := self._next(route, destination, portion, set_aside):
            failure = down or destination.send(attempt.message)
            sent = self._sent.setdefault(route, set())
            if failure is None:
                with self.writing() as db:
                    self._note(db, attempt.going, None)
                    outbox.release(db, route, destination.key)
                sent.update(attempt.message.notices)
                portion, has_taken_one = portion.for_the_next(), True
            elif not down and failure.wait and failure.wait <= patience and not failure.may_have_arrived:
                self._take_back(attempt)
                time.sleep(failure.wait.total_seconds())
                patience -= max(failure.wait, PATIENCE / MOST_PAUSES)
            elif (is_refused := retries.is_refused_for_itself(attempt.going, failure)) and portion.can_shrink:
                self._take_back(attempt)
                portion = portion.smaller_than(attempt.message)
            elif is_refused and (has_taken_one or (failure.of_message == "yes" and len(set_aside) < MOST_REFUSED)):
                with self.writing() as db:
                    self._note(db, attempt.going, replace(failure, of_message="yes"))
                set_aside.extend(attempt.going["id"])
                portion = portion.for_the_next()
            else:
                with self.writing() as db:
                    self._note(db, attempt.going, failure)
                    self._note(db, attempt.others, Failure(failure.cause))
                return failure
        return None

    def _next(self, route: str, destination: Destination, portion: Portion, set_aside: list[str]) -> _Attempt | None:
        with self.writing() as db:
            due, notices = outbox.due(db, route, destination, self.now, but=set_aside)
            if due.is_empty() or (not self._retry and due.filter(Dispatches.failing()).height):
                return None
            notices = one_for_each_alert(notices)
            if self._settings.routes[route].digest_hour is None:
                notices = start_of_backlog(notices)
            units = Units.of(self._settings).keeping(tables.read(db, Targets)["subject"])
            message = portion.first_message(in_units(notices, units), self._settings.serve.link)
            told = Notices.of(notices.filter(pl.col("notice").is_in(message.notices)))
            if destination.takes_html and portion.is_whole:
                actions = actions_told_of(db, told, self._settings.routes[route])
                message = replace(message, html=as_html(message, actions, self._settings.serve.link, units))
            is_going = pl.col("id").is_in(told["id"].implode())
            attempt = _Attempt(message, Dispatches.of(due.filter(is_going)), Dispatches.of(due.filter(~is_going)))
            self._note(db, attempt.going, failures.STOPPED)  # stored first, so that a kill counts as a copy
            return attempt

    def _take_back(self, attempt: _Attempt) -> None:
        """It surely did not arrive, and is about to be tried again: that is all one try."""
        with self.writing() as db:
            deliveries.update_dispatches(db, attempt.going)

    def _note(self, db: Database, dispatches: DataFrame[Dispatches], failure: Failure | None) -> None:
        if failure and failure.wait:  # it counts from the answer, and `now` is when the sending began
            failure = replace(failure, wait=failure.wait + timedelta(seconds=time.monotonic() - self._started))
        deliveries.update_dispatches(db, retries.tried(dispatches, failure, self.now))
