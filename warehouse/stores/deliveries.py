"""The rows of the outbox: each notice on a route, and its dispatch to each of the route's destinations."""

from collections.abc import Collection
from datetime import datetime

from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Dispatches, Notices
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


def last_sent(db: Database, route: str) -> datetime | None:
    """To any destination of the route."""
    query = "select max(sent_at) from (from deliveries union all by name from dispatches) where route = $route"
    return db.value(query, {"route": route})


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
        cancel_notices(db, summary)


def cancel_notices(db: Database, alert: str) -> None:
    """A notice that some destinations have had counts as sent, so that they are not sent it again."""
    db.execute("delete from dispatches where id = $alert and state != 'sent'", {"alert": alert})
    sum_up(db)
    db.execute("delete from deliveries where id = $alert and sent_at is null", {"alert": alert})
