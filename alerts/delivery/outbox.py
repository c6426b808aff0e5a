"""The durable outbox: what each route still has to be told."""

import uuid
from collections.abc import Sequence
from datetime import datetime, timedelta

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.settings import RouteSettings, WorkspaceSettings
from schemas.tables.alerts import SEVERITIES, Alerts, Deliveries, NoticeKind, Notices
from warehouse.database import Database
from warehouse.stores import deliveries, tables

# The wait after each failure in a row. A destination that is down for a moment costs no more than a run.
BACK_OFF_MINUTES = (0, 0, 5, 15, 60, 180)


def enqueue(
    db: Database, settings: WorkspaceSettings, notices: Sequence[tuple[str, NoticeKind]], now: datetime
) -> None:
    """Queue each open alert for every route that wants it and has not had it, a new route too.

    `notices` are (id, kind) of later changes, and go to the routes that had the alert.
    """
    alerts = tables.read(db, Alerts, state="open")
    had = tables.read(db, Deliveries, kind="raised").select("id", "route").unique()
    had = had.filter(pl.col("route").is_in(list(settings.routes)))
    later = pl.DataFrame(notices, {"id": pl.String, "kind": pl.String}, orient="row")
    queued = [later.join(had, on="id")] + [
        alerts.filter(_wanted_by(route))
        .select("id", kind=pl.lit("raised"), route=pl.lit(name))
        .join(had, on=["id", "route"], how="anti")
        for name, route in settings.routes.items()
    ]
    new = {"queued_at": now, "attempts": 0, "sent_at": None, "next_attempt_at": None, "last_error": None}
    rows = [row | new | {"notice": uuid.uuid4().hex} for row in pl.concat(queued).to_dicts()]
    tables.append(db, Deliveries, Deliveries.of(rows))


def due(db: Database, name: str, route: RouteSettings, now: datetime) -> DataFrame[Notices]:
    """The notices to send on a route now. A route that is backing off has none."""
    waiting = deliveries.waiting_notices(db, name)
    if (waiting["next_attempt_at"] > now).any():
        return Notices.of([])
    if route.digest_hour is None:
        return waiting
    slot, is_due = now.replace(hour=route.digest_hour, minute=0, second=0, microsecond=0), pl.lit(True)
    if now < slot:  # only yesterday's digest can be due, if it was missed
        slot -= timedelta(days=1)
        is_due = pl.col("queued_at") < slot
    # Within one digest, a later message may have failed after an earlier one went out.
    if (deliveries.last_sent(db, name) or datetime.min) >= slot:
        is_due &= pl.col("next_attempt_at").is_not_null()
    return Notices.of(waiting.filter(is_due))


def mark_sent(db: Database, notices: list[str], now: datetime) -> None:
    deliveries.note_attempt(db, notices, sent_at=now)


def mark_failed(db: Database, notices: list[str], error: str, now: datetime) -> None:
    wait = BACK_OFF_MINUTES[min(deliveries.most_attempts(db, notices), len(BACK_OFF_MINUTES) - 1)]
    deliveries.note_attempt(db, notices, None, now + timedelta(minutes=wait), error)


def _wanted_by(route: RouteSettings) -> pl.Expr:
    wanted = pl.col("severity").is_in(SEVERITIES[SEVERITIES.index(route.min_severity) :])
    if route.rules:
        wanted &= pl.col("rule").is_in(route.rules)
    if route.fleets:  # an alert of no one fleet, such as a failed step, concerns them all
        wanted &= pl.col("fleet").is_in(route.fleets) | pl.col("fleet").is_null()
    return wanted
