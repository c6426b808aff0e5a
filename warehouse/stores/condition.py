"""Keeping the wheels' condition."""

from typing import TYPE_CHECKING

from schemas.tables.condition import Condition, Gauges, LastMeasured, WearChanges, WearRates
from warehouse.database import Database
from warehouse.stores.tables import replace

if TYPE_CHECKING:
    from models.condition.fleet import FleetCondition


def store_condition(db: Database, found: "FleetCondition") -> None:
    replace(db, Condition, found.wheels, fleet=found.fleet)
    replace(db, WearRates, found.rates, fleet=found.fleet)
    replace(db, WearChanges, found.changes, fleet=found.fleet)
    replace(db, Gauges, found.gauges, fleet=found.fleet)
    replace(db, LastMeasured, found.last_measured, fleet=found.fleet)
