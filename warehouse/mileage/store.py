"""Keeping the running totals, and the records that draw on them, up to date with the stored mileage."""

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.settings import Settings
from schemas.tables.mileage import Odometers, StoredMileage
from schemas.tables.records import Records
from warehouse.database import Database
from warehouse.mileage.interpolate import OWNERS, with_odometers
from warehouse.mileage.totals import running_totals
from warehouse.queries import sql
from warehouse.stores import tables


def store_mileage(db: Database, in_force: pl.DataFrame, taken_back: pl.DataFrame, file_id: int) -> None:
    for rows, cancelled in ((in_force, False), (taken_back, True)):
        if rows.height:
            db.append("store.mileage", StoredMileage.of(rows.with_columns(file_id=file_id, cancelled=cancelled)))


def update_odometers(db: Database, settings: Settings) -> None:
    """After a change of mileage or settings: work out the totals again, and mark the wheels that need them."""
    files = db.value(
        """select list((file_id, rows) order by file_id)
        from (select file_id, count(*) as rows from store.mileage where dropped_by is null group by file_id)
        where file_id in (select file_id from store.files where withdrawn_at is null)"""
    )
    stamp = f"{files} {db.state('judged_with')}" if files else ""
    if stamp == (db.state("odometers_from") or ""):
        return
    mileage = db.query(sql("current_mileage"))
    totals = running_totals(mileage.filter(~pl.col("is_repeat")), settings)
    compared = ["owner", "date", "total_km", "status"]
    changed = pl.concat([totals.select(compared), tables.read(db, Odometers).select(compared)]).unique(keep="none")
    lacking = db.query(
        "select distinct wheel, bogie, vehicle, train from records where odometer_km is null or odometer_derived"
    )
    stale = lacking.filter(pl.any_horizontal(one.is_in(changed["owner"].unique().implode()) for one in OWNERS))
    with db.transaction():
        tables.replace(db, Odometers, totals)
        db.append("store.stale_wheels", stale.select("wheel"))
        db.execute(
            """update store.files set mileage_repeats = coalesce((from counts select repeats where id = file_id), 0)
            where file_id in (select file_id from store.mileage)""",
            counts=mileage.group_by(id="file_id").agg(repeats=pl.sum("is_repeat")),
        )
        db.set_state("odometers_from", stamp)


def with_derived_odometers(db: Database, records: DataFrame[Records], settings: Settings) -> DataFrame[Records]:
    if not (db.state("odometers_from") and records["odometer_km"].has_nulls()):
        return records
    owners = pl.concat([records.select(owner=one.unique()) for one in OWNERS])
    return with_odometers(
        records, Odometers.of(db.query("from odometers semi join owners using (owner)", owners=owners)), settings
    )
