"""The rows of the outbox: each notice on a route, and its dispatch to each of the route's destinations."""

from collections.abc import Collection
from datetime import date, datetime

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Dispatches, NoticeKind, Notices
from warehouse.database import Database


def waiting_notices(db: Database, route: str) -> DataFrame[Notices]:
    query = """from deliveries join (
            from alerts union all by name select id, subject, message, simulated, 'info' as severity from summaries
        ) using (id) where route = $route and sent_at is null"""
    return Notices.of(db.query(query, {"route": route}))


def open_dispatches(db: Database, route: str) -> DataFrame[Dispatches]:
    """Those of the notices that have yet to reach all of the route."""
    query = "from dispatches where notice in (select notice from deliveries where route = $route and sent_at is null)"
    return Dispatches.of(db.query(query, {"route": route}))


def failing_dispatches(db: Database) -> DataFrame[Dispatches]:
    return Dispatches.of(db.query("from dispatches where state != 'sent'").filter(Dispatches.failing()))


def last_sent(db: Database, route: str, now: datetime) -> datetime | None:
    """To any destination of the route. A time after `now` comes from a wrong clock, and does not count."""
    query = """select max(sent_at) from (from deliveries union all by name from dispatches)
        where route = $route and sent_at <= $now"""
    return db.value(query, {"route": route, "now": now})


def last_told(db: Database) -> pl.DataFrame:
    """Each alert's `id`, each `route` that it was queued for, and the day on which that last happened: `told_on`."""
    return db.query(
        """select id, route, max(as_of) as told_on from deliveries
        group by id, route having bool_or(kind = 'raised')"""
    )


def wind_back(db: Database, as_of: date) -> None:
    """What a run did under a date that has proved to lie in the future must hold nothing back until then.

    Notices from before format 3 have no day, and get this one: an upgrade is no reason for a reminder.
    """
    today = {"as_of": as_of}
    db.execute("update deliveries set as_of = $as_of where as_of is null or as_of > $as_of", today)
    db.execute("update summaries set premature = true where as_of > $as_of", today)


def update_dispatches(db: Database, changed: DataFrame[Dispatches]) -> None:
    """One that was cancelled meanwhile stays so."""
    if changed.is_empty():
        return
    db.execute(
        """update dispatches set
            state = c.state, attempts = c.attempts, unconfirmed = c.unconfirmed, destination = c.destination,
            sent_at = c.sent_at, next_attempt_at = c.next_attempt_at, last_error = c.last_error
        from changed c where c.notice = dispatches.notice and c.destination_key = dispatches.destination_key""",
        changed=changed,
    )
    sum_up(db)


def sum_up(db: Database) -> None:
    """Bring `deliveries` in line with the dispatches. A notice is sent once every one of them is."""
    db.execute(
        """update deliveries set
            sent_at = d.sent_at, attempts = d.attempts, next_attempt_at = d.next_attempt_at, last_error = d.last_error
        from (
            select
                notice,
                if(bool_and(state = 'sent'), max(sent_at), null) as sent_at,
                max(attempts) as attempts,
                min(next_attempt_at) as next_attempt_at,
                string_agg(distinct last_error, ' ' order by last_error) as last_error
            from dispatches where notice in (select notice from deliveries where sent_at is null) group by notice
        ) d where d.notice = deliveries.notice"""
    )


def forget_other_routes(db: Database, routes: Collection[str]) -> None:
    query = "delete from dispatches where state != 'sent' and route not in $routes::varchar[]"
    db.execute(query, {"routes": list(routes)})


def forget_other_destinations(db: Database, route: str, keys: Collection[str]) -> None:
    db.execute(
        """delete from dispatches
        where state in ('waiting', 'held') and route = $route and destination_key not in $keys::varchar[]""",
        {"route": route, "keys": list(keys)},
    )


def drop_notices(db: Database, notices: Collection[str]) -> None:
    db.execute("delete from deliveries where notice in $notices::varchar[]", {"notices": list(notices)})


def drop_unsent_summaries(db: Database, route: str) -> None:
    query = "select id from deliveries where route = $route and kind = 'summary' and sent_at is null"
    for summary in db.query(query, {"route": route})["id"]:
        cancel_notices(db, summary, ["summary"])


def cancel_notices(db: Database, alert: str, kinds: Collection[NoticeKind]) -> None:
    """A notice that some destinations have had counts as sent, so that they are not sent it again."""
    these, chosen = "id = $alert and kind in $kinds::varchar[]", {"alert": alert, "kinds": list(kinds)}
    db.execute(f"delete from dispatches where {these} and state != 'sent'", chosen)
    sum_up(db)
    db.execute(f"delete from deliveries where {these} and sent_at is null", chosen)
