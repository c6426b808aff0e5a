"""The durable outbox: what each route, and each of its destinations, still has to be told."""

import uuid
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.delivery import retries
from alerts.delivery.destinations import UNSET, Destination
from alerts.rules.pipeline_failure import route_subject
from alerts.settings import RouteSettings, WorkspaceSettings
from schemas.dates import days_between
from schemas.tables.alerts import SEVERITIES, Alerts, Deliveries, Dispatches, NoticeKind, Notices
from warehouse.database import Database
from warehouse.stores import deliveries, tables

_UNTRIED = {"attempts": 0, "sent_at": None, "next_attempt_at": None, "last_error": None}


def enqueue(
    db: Database, settings: WorkspaceSettings, notices: Sequence[tuple[str, NoticeKind]], as_of: date, now: datetime
) -> None:
    """Queue what each route is due: the open alerts that it wants and has not had, later news, and reminders.

    `notices` are (id, kind) of this run's changes, and go to the routes that had the alert.
    """
    alerts, told = tables.read(db, Alerts, state="open"), deliveries.last_told(db)
    changes = pl.DataFrame(notices, {"id": pl.String, "kind": pl.String}, orient="row")
    for name, route in settings.routes.items():
        wanted, had = alerts.filter(_wanted_by(route)), told.filter(route=name)
        is_unanswered = (pl.col("severity") == "critical") & pl.lit(route.remind_after_days > 0)
        is_overdue = days_between("told_on", pl.lit(as_of)) >= route.remind_after_days
        is_of_interest = (pl.col("kind") == "resolved") | pl.col("id").is_in(wanted["id"].implode())
        queued = [
            changes.join(had, on="id", how="semi").filter(is_of_interest),
            wanted.join(had, on="id", how="anti").select("id", kind=pl.lit("raised")),
            wanted.join(had, on="id").filter(is_unanswered, is_overdue).select("id", kind=pl.lit("reminder")),
        ]
        _queue(db, pl.concat(queued).unique("id", keep="first").rows(), name, as_of, now)


def enqueue_summary(db: Database, summary: str, route: str, as_of: date, now: datetime) -> None:
    _queue(db, [(summary, "summary")], route, as_of, now)


def _queue(db: Database, notices: Sequence[tuple[str, ...]], route: str, as_of: date, now: datetime) -> None:
    shared = _UNTRIED | {"route": route, "queued_at": now, "as_of": as_of}
    rows = [shared | {"id": about, "kind": kind, "notice": uuid.uuid4().hex} for about, kind in notices]
    tables.append(db, Deliveries, Deliveries.of(rows))


def hand_out(db: Database, name: str, route: RouteSettings, destinations: Sequence[Destination], now: datetime) -> None:
    """Give each notice whose time has come a dispatch to each destination that the route now has."""
    # While a variable is unset, as in a shell beside the service, the true destinations are unknown, not gone.
    if destinations[0].key != UNSET:
        deliveries.forget_other_destinations(db, name, [one.key for one in destinations])
    dispatches = deliveries.open_dispatches(db, name)
    started = pl.col("notice").is_in(dispatches["notice"].to_list()) | pl.col("next_attempt_at").is_not_null()
    notices = deliveries.waiting_notices(db, name).filter(started | _is_time(db, name, route, now))
    made = set(dispatches.select("notice", "destination_key").rows())
    failing = set(dispatches.filter(Dispatches.failing())["destination_key"])
    new = [
        notice
        | _UNTRIED
        | {"route": name, "destination": one.name, "destination_key": one.key, "state": "waiting", "unconfirmed": 0}
        for notice in notices.to_dicts()
        for one in destinations
        if (notice["notice"], one.key) not in made
        # News of a failing route goes to the destinations that work. To the rest it would come stale.
        and not (
            one.key in failing and notice["kind"] != "resolved" and notice["subject"].startswith(route_subject(""))
        )
    ]
    tables.append(db, Dispatches, Dispatches.of(new))
    deliveries.drop_notices(db, set(notices["notice"]) - {*dispatches["notice"], *(row["notice"] for row in new)})
    deliveries.sum_up(db)


def due(
    db: Database, route: str, destination: Destination, now: datetime, but: Sequence[str] = ()
) -> tuple[DataFrame[Dispatches], DataFrame[Notices]]:
    """What to send to one destination now, `but` for some alerts."""
    # Its place in the route may have changed since they were made.
    named = _dispatches_to(db, route, destination.key).with_columns(destination=pl.lit(destination.name))
    dispatches = retries.due(Dispatches.of(named.filter(~pl.col("id").is_in(list(but)))), now)
    return dispatches, Notices.of(deliveries.waiting_notices(db, route).join(dispatches, on="notice", how="semi"))


def release(db: Database, route: str, destination_key: str) -> None:
    """The destination has confirmed a message, so nothing need wait for it any longer."""
    deliveries.update_dispatches(db, retries.released(_dispatches_to(db, route, destination_key)))


def _dispatches_to(db: Database, route: str, key: str) -> DataFrame[Dispatches]:
    return Dispatches.of(deliveries.open_dispatches(db, route).filter(destination_key=key))


def _is_time(db: Database, name: str, route: RouteSettings, now: datetime) -> pl.Expr:
    if route.digest_hour is None:
        return pl.lit(True)
    slot, is_due = now.replace(hour=route.digest_hour, minute=0, second=0, microsecond=0), pl.lit(True)
    if now < slot:  # only yesterday's digest can be due, if it was missed
        slot -= timedelta(days=1)
        is_due = ~pl.col("queued_at").is_between(slot, now + timedelta(days=1))  # any later is by a wrong clock
    return is_due & pl.lit((deliveries.last_sent(db, name, now) or datetime.min) < slot)


def _wanted_by(route: RouteSettings) -> pl.Expr:
    wanted = pl.col("severity").is_in(SEVERITIES[SEVERITIES.index(route.min_severity) :])
    if route.rules:
        wanted &= pl.col("rule").is_in(route.rules)
    if route.fleets:  # an alert of no one fleet, such as a failed step, concerns them all
        wanted &= pl.col("fleet").is_in(route.fleets) | pl.col("fleet").is_null()
    return wanted
