"""Keeping a fleet's models in the warehouse."""

from datetime import datetime
from typing import TYPE_CHECKING

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.table import Row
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

if TYPE_CHECKING:
    from models.forecasting.fitting import FleetModels, Outcome

_OF_FIT = ("store.posteriors", "parameters", "curves", "frailties")
_OF_CONDITION = ("condition", "wear_rates", "wear_changes", "gauges", "last_measured")


def stored_posteriors(db: Database, fleet: str) -> dict[str, bytes]:
    return dict(db.query("select model, posterior from store.posteriors where fleet = $fleet", {"fleet": fleet}).rows())


def store_models(db: Database, result: "FleetModels") -> None:
    """Run in a transaction. A model whose new fit is unsound keeps its last sound one."""
    fleet, outcomes = result.fleet, result.outcomes
    earlier = {row["model"]: row for row in read(db, Models, fleet=fleet).to_dicts()}
    fits = {outcome.model: outcome.new for outcome in outcomes if outcome.new}
    kept = [outcome.model for outcome in outcomes if outcome.state != "waiting" and not outcome.new]
    for table in _OF_FIT:
        db.execute(
            f"delete from {table} where fleet = $fleet and not list_contains($kept::varchar[], model)",
            {"fleet": fleet, "kept": kept},
        )
    if fits:
        posteriors = {"fleet": fleet, "model": list(fits), "posterior": [fit.posterior for fit in fits.values()]}
        db.append("store.posteriors", pl.DataFrame(posteriors))
        append(db, Parameters, Parameters.of(pl.concat(fit.parameters for fit in fits.values())))
        append(db, Curves, Curves.of(pl.concat(fit.curves for fit in fits.values())))
        append(db, Frailties, Frailties.of(pl.concat(fit.frailties for fit in fits.values())))
    if logs := [outcome.log for outcome in outcomes if outcome.log is not None]:
        _log(db, Fits.of(pl.concat(logs)))
    rows = [_described(outcome, earlier.get(outcome.model)) | {"fleet": fleet} for outcome in outcomes]
    replace(db, Models, Models.of(rows), fleet=fleet)
    replace(db, Forecasts, result.forecasts, fleet=fleet)
    replace(db, Demand, result.demand, fleet=fleet)


def mark_as_old(db: Database, fleets: list[str]) -> None:
    db.execute(
        "update models set state = 'old', note = $note where state = 'current' and fleet in $fleets::varchar[]",
        {"fleets": fleets, "note": NOT_FITTED},
    )


def forget_other_fleets(db: Database, fleets: list[str]) -> None:
    """Drop the models of fleets that were renamed or have no records left."""
    for table in (*_OF_FIT, "models", "forecasts", "demand", "hazard_monitor", *_OF_CONDITION):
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


def _described(outcome: "Outcome", earlier: Row | None) -> Row:
    """Its row of `models`."""
    row = dict(earlier) if earlier and outcome.state != "waiting" else dict.fromkeys(Models.polars_schema())
    if fit := outcome.new:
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
    return row | {"model": outcome.model, "state": outcome.state, "note": outcome.note}
