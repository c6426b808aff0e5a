"""Each fleet's history, as it was known on some day."""

from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from models.fleet import ends
from models.fleet.history import FleetHistory, has_distances
from models.fleet.presence import wheel_states
from schemas.dimensions import MEASUREMENTS
from schemas.settings import Settings
from schemas.tables.condition import GaugeRecords
from schemas.tables.history import LastSeen, LifeEnds, ServiceDays
from schemas.tables.ledger import Visits
from schemas.tables.records import Records
from schemas.tables.stock import OtherSizes, Retirements
from warehouse.database import Database
from warehouse.queries import sql
from warehouse.stores import tables


def newest_records(db: Database, as_of: date) -> dict[str, date]:
    """The day that each fleet's feed had reached."""
    return dict(tables.scan(db, Records, as_of).group_by("fleet").agg(pl.max("date")).sort("fleet").collect().rows())


def fleet_histories(db: Database, settings: Settings, as_of: date) -> list[FleetHistory]:
    records = tables.scan(db, Records, as_of).select(ends.COLUMNS).collect()
    visits = tables.scan(db, Visits, as_of).sort("bogie_key", "visit").collect()
    life_ends = ends.life_ends(records)
    last_seen = ends.last_seen(records, *(tables.read(db, model)["vehicle"] for model in (Retirements, OtherSizes)))
    days = records.select("fleet", "date", owner=pl.coalesce("vehicle", "bogie_key")).unique()
    histories = []
    for fleet, reached in days.group_by("fleet").agg(pl.max("date")).sort("fleet").rows():
        if fleet in settings.fleets:
            own, lives = Visits.of(visits.filter(fleet=fleet)), LifeEnds.of(life_ends.filter(fleet=fleet))
            seen = LastSeen.of(last_seen.filter(fleet=fleet))
            states = wheel_states(seen, days.filter(fleet=fleet), own, lives, settings.fleets[fleet])
            chosen = {"fleet": fleet, "as_of": as_of}
            served = None if has_distances(own) else ServiceDays.of(db.query(sql("service_days"), chosen))
            histories.append(FleetHistory(fleet, settings.fleets[fleet], as_of, reached, own, lives, states, served))
    return histories


def gauge_records(db: Database, fleet: str, as_of: date) -> DataFrame[GaugeRecords]:
    """In order of wheel and step. The dimensions that nobody measures take no room."""
    schema, records = GaugeRecords.polars_schema(), tables.scan(db, Records, as_of, fleet=fleet)
    counts = records.select(pl.col(MEASUREMENTS).count()).collect().row(0, named=True)
    found = _by_wheel(records.select(name for name in schema if counts.get(name, 1)).collect())
    return GaugeRecords.of(
        found.with_columns(pl.lit(None, schema[name]).alias(name) for name in schema if name not in found)
    )


def _by_wheel(records: pl.DataFrame) -> pl.DataFrame:
    """Each wheel's rows are stored together and in order, so only the wheels need sorting."""
    end = pl.col("len").cum_sum()
    wheels = records["wheel"].rle().struct.unnest().select("value", rows=pl.int_ranges(end - pl.col("len"), end))
    return records[wheels.sort("value")["rows"].explode(empty_as_null=False)]
