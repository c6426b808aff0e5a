"""Alerts, and the changes of their states."""

from datetime import date, datetime
from typing import NamedTuple

from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Alerts
from warehouse.database import Database


class Correction(NamedTuple):
    at: datetime
    message: str


def alerts_starting_with(db: Database, start: str) -> DataFrame[Alerts]:
    return Alerts.of(db.query("from alerts where starts_with(id, upper($start)) and $start != ''", {"start": start}))


def has_expired_silence(db: Database, as_of: date) -> bool:
    query = "select exists (from alerts where active and state = 'silenced' and silenced_until <= $as_of)"
    return db.value(query, {"as_of": as_of})


def save_alerts(db: Database, changed: DataFrame[Alerts]) -> None:
    if not changed.is_empty():
        db.execute("delete from alerts where id in (from changed)", changed=changed.select("id"))
        db.append("alerts", changed)


def corrections(db: Database) -> dict[tuple[str, date], Correction]:
    """For each bogie and day with a corrected record: when the correction came, and what it changed."""
    rows = db.query(
        """select bogie_key, date, loaded_at, message from findings join store.files using (file_id)
        where rule = 'corrected' order by row_id"""
    )
    return {(bogie, day): Correction(at, message) for bogie, day, at, message in rows.rows()}
