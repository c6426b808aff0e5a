"""Alerts, and the changes of their states."""

from datetime import date, datetime
from typing import NamedTuple

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.tables.alerts import Alerts
from schemas.tables.records import Records
from warehouse.database import Database
from warehouse.stores import tables


class Correction(NamedTuple):
    at: datetime
    message: str


class Restoration(NamedTuple):
    turned_on: date | None
    renewed_on: date | None


def restorations(db: Database, fleet: str, as_of: date) -> dict[str, Restoration]:
    """For each wheel that has had either: its last turning, and the start of its life if that replaced another."""
    day, event, life = pl.col("date"), pl.col("event"), pl.col("life")
    lives = (
        tables.scan(db, Records, as_of, fleet=fleet)
        .filter((event != "inspection") | (life > 1))
        .with_columns(
            turned_on=pl.when(event == "reprofiling").then(day),
            renewed_on=pl.when((life > 1) | (event == "installation")).then(day),
        )
        .group_by("wheel", "life")
        .agg(pl.max("turned_on"), pl.min("renewed_on"))
    )
    wheels = lives.sort("life").group_by("wheel").agg(pl.max("turned_on"), pl.last("renewed_on"))
    return {wheel: Restoration(turned_on, renewed_on) for wheel, turned_on, renewed_on in wheels.collect().iter_rows()}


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
