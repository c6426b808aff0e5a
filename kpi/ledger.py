"""Keeping the wear ledger and its roll-ups in step with the records."""

import polars as pl

from kpi.queries import sql
from warehouse.database import Database

# How rollup.sql is filled in for each table. `latest` are labels taken from the newest turning, and
# `place` tells apart the wheels that run at the same time, to turn wheel-kilometres into kilometres.
_ROLLUPS = {
    "lives": {
        "key": "wheel, life",
        "touched_by": "wheel",
        "latest": "'fleet', 'vehicle', 'bogie', 'wheelset', 'bogie_position', 'axle', 'side', 'bogie_key'",
        "counts": "",
        "place": "side",
    },
    "bogies": {
        "key": "bogie_key",
        "touched_by": "bogie_key",
        "latest": "'fleet', 'bogie', 'vehicle', 'bogie_position'",
        "counts": "count(distinct vehicle) as vehicles,",
        "place": "axle, side",
    },
    "vehicles": {
        "key": "vehicle",
        "touched_by": "vehicle",
        "latest": "'fleet'",
        "counts": "count(distinct bogie_key) as bogies,",
        "place": "coalesce(bogie_position::varchar, bogie_key), axle, side",
    },
}


def update_ledger(db: Database, wheels: pl.DataFrame) -> None:
    """Recompute all that depends on `wheels`, and nothing else."""
    owners_before = _owners(db, wheels)
    _replace(db, "wear", sql("wear"), wheels)
    _replace(db, "store.stints", sql("stints"), wheels)
    owners = pl.concat([owners_before, _owners(db, wheels)])
    touched = {
        "wheel": wheels,
        **{name: owners.select(name).drop_nulls().unique() for name in owners.columns},
    }
    _replace(db, "visits", sql("visits"), touched["bogie_key"])
    for table, blanks in _ROLLUPS.items():
        _replace(db, table, sql("rollup").format(**blanks), touched[blanks["touched_by"]])


def _owners(db: Database, wheels: pl.DataFrame) -> pl.DataFrame:
    return db.query(
        "select distinct bogie_key, vehicle from store.stints semi join wheels using (wheel)", wheels=wheels
    )


def _replace(db: Database, table: str, query: str, touched: pl.DataFrame) -> None:
    db.execute(f"delete from {table} where {touched.columns[0]} in (from touched)", touched=touched)
    db.execute(f"insert into {table} by name {query}", touched=touched)
