"""The durable outbox: what each route still has to be told."""

import uuid
from collections.abc import Sequence
from datetime import datetime, timedelta

import polars as pl

from schemas.settings import Settings
from schemas.settings.notify import SEVERITIES, RouteSettings
from warehouse.database import Database

# The wait after each failure in a row. A destination that is down for a moment costs no more than a run.
BACK_OFF_MINUTES = (0, 0, 5, 15, 60, 180)


def enqueue(db: Database, settings: Settings, notices: Sequence[tuple[str, str]], now: datetime) -> None:
    """Queue each open alert for every route that wants it and has not had it, a new route too.

    `notices` are (id, kind) of later changes, and go to the routes that had the alert.
    """
    alerts = db.query("select id, rule, severity, fleet from alerts where state = 'open'")
    had = db.query("select distinct id, route from deliveries where kind = 'raised'")
    had = had.filter(pl.col("route").is_in(list(settings.routes)))
    later = pl.DataFrame(notices, {"id": pl.String, "kind": pl.String}, orient="row")
    queued = [later.join(had, on="id")] + [
        alerts.filter(_wanted_by(route))
        .select("id", kind=pl.lit("raised"), route=pl.lit(name))
        .join(had, on=["id", "route"], how="anti")
        for name, route in settings.routes.items()
    ]
    rows = pl.concat(queued)
    db.append(
        "deliveries",
        rows.with_columns(
            queued_at=now, notice=pl.Series([uuid.uuid4().hex for _ in range(rows.height)], dtype=pl.String)
        ),
    )


def cancel(db: Database, alert: str) -> None:
    db.execute("delete from deliveries where id = $alert and sent_at is null", {"alert": alert})


def due(db: Database, name: str, route: RouteSettings, now: datetime) -> pl.DataFrame:
    """The notices to send on a route now, with their alerts. A route that is backing off has none."""
    waiting = db.query(
        """select notice, kind, queued_at, next_attempt_at, alerts.* from deliveries join alerts using (id)
        where route = $route and sent_at is null""",
        {"route": name},
    )
    if (waiting["next_attempt_at"] > now).any():
        return waiting.clear()
    if route.digest_hour is None:
        return waiting
    slot = now.replace(hour=route.digest_hour, minute=0, second=0, microsecond=0)
    last_sent = db.value("select max(sent_at) from deliveries where route = $route", {"route": name})
    if now < slot:  # only yesterday's digest can be due, if it was missed
        slot -= timedelta(days=1)
        waiting = waiting.filter(pl.col("queued_at") < slot)
    # Within one digest, a later message may have failed after an earlier one went out.
    return waiting.filter(pl.col("next_attempt_at").is_not_null()) if last_sent and last_sent >= slot else waiting


def mark_sent(db: Database, notices: list[str], now: datetime) -> None:
    db.execute(
        """update deliveries set sent_at = $now, attempts = attempts + 1, next_attempt_at = null, last_error = null
        where notice in (from sent)""",
        {"now": now},
        sent=pl.DataFrame({"notice": notices}),
    )


def mark_failed(db: Database, notices: list[str], error: str, now: datetime) -> None:
    failed = pl.DataFrame({"notice": notices})
    failures = db.query("select max(attempts) from deliveries where notice in (from failed)", failed=failed).item() or 0
    wait = timedelta(minutes=BACK_OFF_MINUTES[min(failures, len(BACK_OFF_MINUTES) - 1)])
    db.execute(
        "update deliveries set attempts = attempts + 1, next_attempt_at = $next, "
        "last_error = $error where notice in (from failed)",
        {"next": now + wait, "error": error},
        failed=failed,
    )


def _wanted_by(route: RouteSettings) -> pl.Expr:
    wanted = pl.col("severity").is_in(SEVERITIES[SEVERITIES.index(route.min_severity) :])
    if route.rules:
        wanted &= pl.col("rule").is_in(route.rules)
    if route.fleets:  # an alert of no one fleet, such as a failed step, concerns them all
        wanted &= pl.col("fleet").is_in(route.fleets) | pl.col("fleet").is_null()
    return wanted
