"""Each fleet's history, as it was known on some day."""

from datetime import date

import polars as pl
from pandera.typing.polars import DataFrame

from models.fleet.history import FleetHistory, has_distances
from models.fleet.presence import wheel_states
from schemas.settings import Settings
from schemas.tables.condition import GaugeRecords
from schemas.tables.history import LastSeen, LifeEnds, ServiceDays
from schemas.tables.ledger import Visits
from warehouse.database import Database
from warehouse.queries import sql


def newest_records(db: Database, as_of: date) -> dict[str, date]:
    """The day that each fleet's feed had reached."""
    query = "select fleet, max(date) from records where date <= $as_of group by fleet order by fleet"
    return dict(db.query(query, {"as_of": as_of}).rows())


def fleet_histories(db: Database, settings: Settings, as_of: date) -> list[FleetHistory]:
    until: dict[str, object] = {"as_of": as_of}
    visits = db.query("from visits where date <= $as_of order by bogie_key, visit", until)
    life_ends = db.query(sql("life_ends"), until)
    last_seen = db.query(sql("last_seen"), until)
    days = db.query(
        "select distinct fleet, coalesce(vehicle, bogie_key) as owner, date from records where date <= $as_of", until
    )
    histories = []
    for fleet, reached in newest_records(db, as_of).items():
        if fleet in settings.fleets:
            own, ends = Visits.of(visits.filter(fleet=fleet)), LifeEnds.of(life_ends.filter(fleet=fleet))
            seen = LastSeen.of(last_seen.filter(fleet=fleet))
            states = wheel_states(seen, days.filter(fleet=fleet), own, ends, settings.fleets[fleet])
            served = (
                None if has_distances(own) else ServiceDays.of(db.query(sql("service_days"), until | {"fleet": fleet}))
            )
            histories.append(FleetHistory(fleet, settings.fleets[fleet], as_of, reached, own, ends, states, served))
    return histories


def gauge_records(db: Database, fleet: str, as_of: date) -> DataFrame[GaugeRecords]:
    """Without the dimensions that nobody measures, which would only take room on the way."""
    schema, chosen = GaugeRecords.polars_schema(), {"fleet": fleet, "as_of": as_of}
    rows = "from records where fleet = $fleet and date <= $as_of"
    counts = db.query(f"select count(columns('_mm$')) {rows}", chosen).row(0, named=True)
    found = db.query(
        f"select {', '.join(name for name in schema if counts.get(name, 1))} {rows} order by wheel, step", chosen
    )
    return GaugeRecords.of(
        found.with_columns(pl.lit(None, schema[name]).alias(name) for name in schema if name not in found)
    )
