"""Taking a scratch copy of a warehouse back to a day, and forward from there. Never for a workspace's own."""

from datetime import date

from warehouse.database import Database
from warehouse.stores.models import forget_other_fleets

# What a workspace is given, and the day on which each row of it could first be known.
_DATED = {
    "store.rows": "date",
    "store.mileage": "coalesce(date, period_start)",
    "retirements": "retired_at::date",
}


def record_span(db: Database) -> tuple[date | None, date | None]:
    return db.query("select min(date) as first, max(date) as last from records").row(0)


def rewind(db: Database, to: date) -> None:
    """Set aside all that is dated later, and forget the models and the alerts."""
    with db.transaction():
        db.execute("insert into store.stale_wheels select distinct wheel from store.rows")
        for table, day in _DATED.items():
            db.execute(f"create table {table}_to_come as from {table} where {day} > $to", {"to": to})
            db.execute(f"delete from {table} where {day} > $to", {"to": to})
        for table in ("alerts", "alert_history", "deliveries", "dispatches", "fits"):
            db.execute(f"delete from {table}")
        forget_other_fleets(db, [])
        for key in ("fitted_with", "detected_with", "odometers_from", "alerts_to_carry_over"):
            db.set_state(key, "")


def wind_forward(db: Database, to: date) -> None:
    """Give it what has become known by that day, as a load would."""
    until = {"to": to}
    with db.transaction():
        db.execute(
            "insert into store.stale_wheels select distinct wheel from store.rows_to_come where date <= $to", until
        )
        if db.value(f"select exists (from store.mileage_to_come where {_DATED['store.mileage']} <= $to)", until):
            db.set_state("odometers_from", "")
        for table, day in _DATED.items():
            db.execute(f"insert into {table} from {table}_to_come where {day} <= $to", until)
            db.execute(f"delete from {table}_to_come where {day} <= $to", until)
        db.set_state("as_of", str(to))
