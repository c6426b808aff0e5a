"""Keeping the wear ledger and its roll-ups in step with the records."""

from dataclasses import asdict, dataclass
from pathlib import Path

import polars as pl

from schemas.table import Table
from schemas.tables.ledger import Bogies, Fleets, Lives, MetalLost, Vehicles, Visits, Wear
from schemas.visits import visit_number
from warehouse.database import Database
from warehouse.queries import Queries
from warehouse.stores import ledger as stored

sql = Queries(Path(__file__).parent / "sql")


@dataclass(frozen=True)
class _RollUp:
    """How rollup.sql is filled in for one table."""

    key: str
    touched_by: str
    latest: tuple[str, ...]  # labels taken from the newest turning
    place: str  # tells apart the wheels that run at one time, to turn wheel-kilometres into kilometres


_BOGIE = ("fleet", "vehicle", "bogie", "bogie_position")
_ROLL_UPS: dict[type[Table], _RollUp] = {
    Lives: _RollUp("wheel, life", "wheel", (*_BOGIE, "wheelset", "axle", "side", "bogie_key"), "side"),
    Bogies: _RollUp("bogie_key", "bogie_key", _BOGIE, "axle, side"),
    Vehicles: _RollUp("vehicle", "vehicle", ("fleet",), "coalesce(bogie_position::varchar, bogie_key), axle, side"),
}


def update_ledger(db: Database, wheels: pl.DataFrame) -> None:
    """Recompute all that depends on `wheels` alone, and nothing else."""
    owners_before = stored.owners_of(db, wheels)
    stored.recompute(db, Wear, sql("wear"), wheels)
    stored.recompute(db, "store.stints", sql("stints"), wheels)
    owners = pl.concat([owners_before, stored.owners_of(db, wheels)])
    touched = {"wheel": wheels, **{name: owners.select(name).drop_nulls().unique() for name in owners.columns}}
    days = stored.days_of_turning(db, touched["bogie_key"]).with_columns(visit=visit_number())
    stored.recompute(db, Visits, sql("visits"), touched["bogie_key"], days=days)
    for table, roll_up in _ROLL_UPS.items():
        stored.recompute(db, table, sql("rollup", **asdict(roll_up)), touched[roll_up.touched_by])


def update_fleet_figures(db: Database) -> bool:
    """Recompute what depends on whole fleets, if any wheel has changed; and say whether one had."""
    if has_changed := db.state("fleets_summed_at") != str(db.revision):
        with db.transaction():
            for table in (Fleets, MetalLost):
                stored.recompute(db, table, sql(table.table_name()))
            db.set_state("fleets_summed_at", str(db.revision))
    return has_changed
