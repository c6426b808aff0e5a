"""The stock of wheelsets, and the vehicles that are not seen or retired."""

from datetime import date

import polars as pl

from models.fleet.history import FleetHistory
from models.fleet.presence import not_seen, wheelsets
from schemas.errors import UsageError
from schemas.settings import Settings
from schemas.tables.history import WheelStates
from schemas.tables.stock import NotSeen, Retirements, Wheelsets
from warehouse.database import Database
from warehouse.ingest.archive import Action
from warehouse.stores import tables
from warehouse.stores.history import fleet_histories


def has_serials(db: Database) -> bool:
    return db.value("select exists (from records where wheelset is not null) or exists (from wheelsets)")


def update_stock(db: Database, settings: Settings) -> None:
    with db.transaction():
        store_stock(db, fleet_histories(db, settings, date.max))


def store_stock(db: Database, histories: list[FleetHistory]) -> None:
    states = WheelStates.of(pl.concat([WheelStates.of([]), *(history.states for history in histories)]))
    tables.replace(db, Wheelsets, wheelsets(states))
    tables.replace(db, NotSeen, not_seen(states))


def retire(db: Database, vehicle: str, action: Action) -> None:
    if not db.value("select exists (from records where vehicle = $vehicle)", {"vehicle": vehicle}):
        raise UsageError(f'No record has the vehicle "{vehicle}". Write it as `wheelwatch export records` does.')
    row = {"vehicle": vehicle, "retired_at": action.at, "retired_by": action.by, "note": action.note or None}
    tables.replace(db, Retirements, Retirements.of([row]), vehicle=vehicle)


def reinstate(db: Database, vehicle: str) -> None:
    if tables.read(db, Retirements, vehicle=vehicle).is_empty():
        raise UsageError(
            f'Vehicle "{vehicle}" is not retired. One that is only not seen comes back with its next record.'
        )
    tables.replace(db, Retirements, Retirements.of([]), vehicle=vehicle)
