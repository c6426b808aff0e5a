"""Keeping a fleet's models in the warehouse."""

from datetime import datetime

import polars as pl

from kpi.fleet_models import FleetModels, Outcome
from warehouse.database import Database

ESTABLISHED = 0.8  # the probability from which a change-point is taken as known

_OF_MODEL = ("store.posteriors", "parameters", "curves", "frailties")
_THIS = "fleet = $fleet and model = $model"


def stored_posteriors(db: Database, fleet: str) -> dict[str, bytes]:
    return dict(db.query("select model, posterior from store.posteriors where fleet = $fleet", {"fleet": fleet}).rows())


def store_models(db: Database, result: FleetModels) -> None:
    """Run in a transaction."""
    fleet = {"fleet": result.fleet}
    standing = [outcome.model for outcome in result.outcomes if outcome.state != "waiting"]
    for table in (*_OF_MODEL, "models"):
        db.execute(
            f"delete from {table} where fleet = $fleet and not list_contains($kept::varchar[], model)",
            {**fleet, "kept": standing},
        )
    for outcome in result.outcomes:
        _store_outcome(db, {**fleet, "model": outcome.model}, outcome)
    for table, rows in (("forecasts", result.forecasts), ("demand", result.demand)):
        db.execute(f"delete from {table} where fleet = $fleet", fleet)
        db.append(table, rows)


def forget_other_fleets(db: Database, fleets: list[str]) -> None:
    """Drop the models of fleets that were renamed or have no records left."""
    for table in (*_OF_MODEL, "models", "forecasts", "demand"):
        db.execute(f"delete from {table} where not list_contains($fleets::varchar[], fleet)", {"fleets": fleets})


def log_unchanged(db: Database) -> None:
    """Note in `fits` that every current model was found unchanged, without loading any of them."""
    newest = db.query(
        """from fits semi join (from models where state = 'current') using (fleet, model)
        qualify row_number() over (partition by fleet, model order by fitted_at desc) = 1"""
    )
    for row in newest.iter_rows(named=True):
        key = {"fleet": row.pop("fleet"), "model": row.pop("model")}
        _log(db, key, row | {"method": "unchanged", "why": "the records are the same", "seconds": 0})


def _log(db: Database, key: dict[str, str], row: dict) -> None:
    db.execute(f"delete from fits where {_THIS} and method = 'unchanged'", key)
    db.insert("fits", **key, **(row | {"fitted_at": datetime.now()}))


def _store_outcome(db: Database, key: dict[str, str], outcome: Outcome) -> None:
    row = next(db.query(f"from models where {_THIS}", key).iter_rows(named=True), {})
    if outcome.log:
        _log(db, key, outcome.log)
    if outcome.posterior:
        for table in _OF_MODEL:
            db.execute(f"delete from {table} where {_THIS}", key)
        db.insert("store.posteriors", **key, posterior=outcome.posterior)
        for table, rows in outcome.tables.items():
            db.append(table, rows.with_columns(**{name: pl.lit(value) for name, value in key.items()}))
        was_known = (row.get("change_point_probability") or 0) >= ESTABLISHED
        if was_known and row["change_point_km"] != outcome.facts["change_point_km"]:
            row["previous_change_point_km"] = row["change_point_km"]
        row |= outcome.facts | {"fitted_at": datetime.now()}
    db.execute(f"delete from models where {_THIS}", key)
    db.insert("models", **(row | key | {"state": outcome.state, "note": outcome.note}))
