"""Alerts, and the changes of their states."""

from datetime import date, datetime
from typing import NamedTuple

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Alerts
from warehouse.database import Database


class Correction(NamedTuple):
    at: datetime
    message: str


class Restoration(NamedTuple):
    turned_on: date | None
    renewed_on: date | None


def restorations(db: Database, fleet: str, as_of: date) -> dict[str, Restoration]:
    """For each wheel that has had either: its last turning, and the start of its life if that replaced another."""
    records = db.parts.scan("records", fleet=fleet).filter(pl.col("date") <= as_of)
    day, life = pl.col("date"), pl.col("life")
    begins_life = (life == life.max()) & ((life > 1) | (pl.col("event") == "installation"))
    wheels = records.group_by("wheel").agg(
        turned_on=day.filter(pl.col("event") == "reprofiling").max(), renewed_on=day.filter(begins_life).min()
    )
    return {wheel: Restoration(*days) for wheel, *days in wheels.collect().rows() if any(days)}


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
