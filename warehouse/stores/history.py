"""Each fleet's history, as it was known on some day."""

from datetime import date

from models.fleet.history import FleetHistory
from schemas.settings import Settings
from schemas.tables.history import LifeEnds
from schemas.tables.ledger import Visits
from warehouse.database import Database
from warehouse.queries import sql


def newest_records(db: Database, as_of: date) -> dict[str, date]:
    """The day that each fleet's feed had reached."""
    query = "select fleet, max(date) from records where date <= $as_of group by fleet order by fleet"
    return dict(db.query(query, {"as_of": as_of}).rows())


def fleet_histories(db: Database, settings: Settings, as_of: date) -> list[FleetHistory]:
    until = {"as_of": as_of}
    visits = db.query("from visits where date <= $as_of order by bogie_key, visit", until)
    life_ends = db.query(sql("life_ends"), until)
    return [
        FleetHistory(
            fleet,
            settings.fleets[fleet],
            as_of,
            reached,
            Visits.of(visits.filter(fleet=fleet)),
            LifeEnds.of(life_ends.filter(fleet=fleet)),
        )
        for fleet, reached in newest_records(db, as_of).items()
        if fleet in settings.fleets
    ]
