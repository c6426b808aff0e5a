"""The rows of the outbox."""

from datetime import datetime

from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Notices
from warehouse.database import Database


def waiting_notices(db: Database, route: str) -> DataFrame[Notices]:
    query = "from deliveries join alerts using (id) where route = $route and sent_at is null"
    return Notices.of(db.query(query, {"route": route}))


def last_sent(db: Database, route: str) -> datetime | None:
    return db.value("select max(sent_at) from deliveries where route = $route", {"route": route})


def most_attempts(db: Database, notices: list[str]) -> int:
    return (
        db.value("select max(attempts) from deliveries where notice in $notices::varchar[]", {"notices": notices}) or 0
    )


def note_attempt(
    db: Database,
    notices: list[str],
    sent_at: datetime | None,
    next_at: datetime | None = None,
    error: str | None = None,
) -> None:
    db.execute(
        """update deliveries set attempts = attempts + 1, sent_at = $sent, next_attempt_at = $next, last_error = $error
        where notice in $notices::varchar[]""",
        {"notices": notices, "sent": sent_at, "next": next_at, "error": error},
    )


def cancel_notices(db: Database, alert: str) -> None:
    db.execute("delete from deliveries where id = $alert and sent_at is null", {"alert": alert})
