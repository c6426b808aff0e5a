"""Keeping a fleet's models in the warehouse."""

from datetime import datetime

import polars as pl
from pandera.typing.polars import DataFrame

from models.forecasting.fitting import FleetModels, Outcome
from schemas.tables.models import (
    ESTABLISHED,
    NOT_FITTED,
    Curves,
    Demand,
    Fits,
    Forecasts,
    Frailties,
    Models,
    Parameters,
)
from warehouse.database import Database
from warehouse.stores.tables import append, read, replace

_OF_MODEL = ("store.posteriors", "parameters", "curves", "frailties", "models")
_OF_CONDITION = ("condition", "wear_rates", "wear_changes", "gauges", "last_measured")


def stored_posteriors(db: Database, fleet: str) -> dict[str, bytes]:
    return dict(db.query("select model, posterior from store.posteriors where fleet = $fleet", {"fleet": fleet}).rows())


def store_models(db: Database, result: FleetModels) -> None:
    """Run in a transaction."""
    kept = [outcome.model for outcome in result.outcomes if outcome.state != "waiting"]
    for table in _OF_MODEL:
        db.execute(
            f"delete from {table} where fleet = $fleet and not list_contains($kept::varchar[], model)",
            {"fleet": result.fleet, "kept": kept},
        )
    for outcome in result.outcomes:
        _store_outcome(db, result.fleet, outcome)
    replace(db, Forecasts, result.forecasts, fleet=result.fleet)
    replace(db, Demand, result.demand, fleet=result.fleet)


def mark_as_old(db: Database, fleets: list[str]) -> None:
    db.execute(
        "update models set state = 'old', note = $note where state = 'current' and fleet in $fleets::varchar[]",
        {"fleets": fleets, "note": NOT_FITTED},
    )


def forget_other_fleets(db: Database, fleets: list[str]) -> None:
    """Drop the models of fleets that were renamed or have no records left."""
    for table in (*_OF_MODEL, "forecasts", "demand", "hazard_monitor", *_OF_CONDITION):
        db.execute(f"delete from {table} where not list_contains($fleets::varchar[], fleet)", {"fleets": fleets})


def log_unchanged(db: Database) -> None:
    """Note in `fits` that every current model was found unchanged, without loading any of them."""
    newest = db.query(
        """from fits semi join (from models where state = 'current') using (fleet, model)
        qualify row_number() over (partition by fleet, model order by fitted_at desc) = 1"""
    )
    _log(
        db, Fits.of(newest.with_columns(method=pl.lit("unchanged"), why=pl.lit("the records are the same"), seconds=0))
    )


def _log(db: Database, fits: DataFrame[Fits]) -> None:
    db.execute(
        "delete from fits where method = 'unchanged' and (fleet, model) in (select fleet, model from new)", new=fits
    )
    append(db, Fits, Fits.of(fits.with_columns(fitted_at=datetime.now())))


def _store_outcome(db: Database, fleet: str, outcome: Outcome) -> None:
    key = {"fleet": fleet, "model": outcome.model}
    row = next(read(db, Models, **key).iter_rows(named=True), dict.fromkeys(Models.polars_schema()))
    if outcome.log is not None:
        _log(db, outcome.log)
    if fit := outcome.new:
        db.execute("delete from store.posteriors where fleet = $fleet and model = $model", key)
        db.insert("store.posteriors", **key, posterior=fit.posterior)
        replace(db, Parameters, fit.parameters, **key)
        replace(db, Curves, fit.curves, **key)
        replace(db, Frailties, fit.frailties, **key)
        point = fit.change_point
        if (row["change_point_probability"] or 0) >= ESTABLISHED and row["change_point_km"] != (point and point.at):
            row["previous_change_point_km"] = row["change_point_km"]
        is_unchanged = outcome.log is not None and outcome.log["method"][0] == "unchanged"
        row |= {
            "fitted_at": (is_unchanged and row["fitted_at"]) or datetime.now(),
            "lifetimes": fit.lifetimes,
            "events": fit.events,
            "unit": fit.unit,
            "change_point_km": point and point.at,
            "change_point_probability": point and point.probability,
            "change_point_ratio": point and point.ratio,
        }
    replace(db, Models, Models.of([row | key | {"state": outcome.state, "note": outcome.note}]), **key)
