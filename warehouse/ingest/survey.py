"""Looking over all the stored rows for what the checks must know of a fleet beforehand."""

import json

import polars as pl

from models.fleet.as_measured import gauge_tolerance_mm, other_sizes
from schemas.identity import with_fleet
from schemas.settings import Settings
from schemas.tables.stock import OtherSizes
from warehouse.database import Database
from warehouse.queries import LIVE_ROWS, sql
from warehouse.stores import tables

LARGE_ROWS = 200_000  # a judgement: past this, one day's rows hardly move the result, and do not repay a new survey


def surveyed(db: Database, settings: Settings, stamp: str) -> Settings:
    """The settings with each gauge tolerance as the readings call for. Also brings `other_sizes` up to date."""
    rows, newest = db.query(f"select count(*), max(file_id) from {LIVE_ROWS}").row(0)
    seen = f"{stamp} {rows:.2g}" if rows > LARGE_ROWS else f"{stamp} {rows} {newest}"
    if db.state("surveyed") != seen:
        with db.transaction():
            db.set_state("gauge_tolerances", json.dumps(_survey(db, settings)))
            db.set_state("surveyed", seen)
    learnt = json.loads(db.state("gauge_tolerances") or "{}")
    fleets = {
        name: one.model_copy(update={"gauge_tolerance_mm": learnt[name]}) for name, one in settings.fleets.items()
    }
    return settings.model_copy(update={"fleets": fleets})


def _survey(db: Database, settings: Settings) -> dict[str, float]:
    queries = ("gauge_changes", "gauge_offsets", "vehicle_sizes")
    changes, offsets, vehicles = (with_fleet(db.query(sql(name)), settings) for name in queries)
    fleets = settings.fleets.items()
    others = pl.concat(other_sizes(vehicles.filter(fleet=name), fleet) for name, fleet in fleets)
    tables.replace(db, OtherSizes, OtherSizes.of(others))
    return {
        name: gauge_tolerance_mm(changes.filter(fleet=name)["mm"], offsets.filter(fleet=name)["mm"], fleet)
        for name, fleet in fleets
    }
