"""Keeping the wheels' condition."""

from models.fleet.condition import FleetCondition
from schemas.tables.condition import Condition, Gauges, WearChanges, WearRates
from warehouse.database import Database
from warehouse.stores.tables import replace


def store_condition(db: Database, found: FleetCondition) -> None:
    replace(db, Condition, found.wheels, fleet=found.fleet)
    replace(db, WearRates, found.rates, fleet=found.fleet)
    replace(db, WearChanges, found.changes, fleet=found.fleet)
    replace(db, Gauges, found.gauges, fleet=found.fleet)
