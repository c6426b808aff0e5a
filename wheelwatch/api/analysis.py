"""The lifetime analyses, each on a workspace or on a plain table."""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Literal

import polars as pl

from kpi.labels import label_names, label_of_bogies, with_labels
from models.fleet.history import FleetHistory, Subject, lifetimes_table, loss_table
from models.forecasting.backtest import Backtest, backtest_fleet, backtest_table
from models.lifetime import classical, degradation_paths
from models.lifetime.analysis import ClassicalResult, FrailtyResult, chosen_design, classical_analysis, frailty_analysis
from models.lifetime.frailty.design import Baseline
from models.lifetime.frailty.fit import Sampling
from models.lifetime.lifetimes import Lifetimes, with_logarithms
from schemas.errors import UnfitData, UsageError
from schemas.tables.labels import LabelValues
from schemas.tables.ledger import Wear
from warehouse.stores.history import fleet_histories, gauge_records
from wheelwatch.api.sources import Source, as_table, chosen_fleet
from wheelwatch.api.workspace import Workspace


def fit_paths(
    source: Source,
    distance: str | None = None,
    loss: str | None = None,
    wheel: str | None = None,
    limit: float | None = None,
    *,
    fleet: str | None = None,
) -> degradation_paths.PathFits:
    """Fit the seven degradation paths to each wheel, and project its life to `limit` mm of diameter loss."""
    if not isinstance(source, Workspace):
        table = as_table(source, {"distance": distance, "loss": loss, "wheel": wheel}, [distance, loss])
        return degradation_paths.fit_paths(table, str(distance), str(loss), str(wheel), 100 if limit is None else limit)
    history = _history(source, fleet)
    new, scrap = history.new_diameter_mm or 0, history.settings.scrap_diameter_mm
    if limit is None and not scrap:
        raise UsageError("Give --limit, or set scrap_diameter_mm in wheelwatch.toml.")
    points = loss_table(history, source.snapshot().read(Wear, fleet=history.fleet))
    return degradation_paths.fit_paths(points, "km", "loss", "name", new - (scrap or 0) if limit is None else limit)


def fit_frailty(
    source: Source,
    time: str | None = None,
    event: str | None = None,
    group: str | None = None,
    covariates: Sequence[str] = (),
    *,
    censored: str | None = None,
    entry: str | None = None,
    baseline: Baseline | None = None,
    smoothing: Literal["random-walk", "martingale"] | None = None,
    cuts: Sequence[float] = (),
    priors: Mapping[str, str | float] | None = None,
    preset: str | None = None,
    compare: bool = False,
    draws: int = 1000,
    seed: int = 1,
    of: Subject = "turning-interval",
    fleet: str | None = None,
) -> FrailtyResult:
    """Fit the shared gamma-frailty model. Look at `sound` before you trust the rest."""
    if not isinstance(source, Workspace) and not group:
        raise UsageError("Name the column of what shares a frailty, such as the vehicle, with --group.")
    design = chosen_design(preset, {"baseline": baseline, "smoothing": smoothing, "cuts": tuple(cuts)}, priors or {})
    data = _lifetimes(source, time, event, censored, entry, group, covariates, (), of, fleet)
    return frailty_analysis(data, design, Sampling(draws=draws, seed=seed), compare)


def fit_classical(
    source: Source,
    time: str | None = None,
    event: str | None = None,
    covariates: Sequence[str] = (),
    *,
    log_covariates: Sequence[str] = (),
    censored: str | None = None,
    entry: str | None = None,
    group: str | None = None,
    at: Sequence[float] = (),
    of: Subject = "turning-interval",
    fleet: str | None = None,
) -> ClassicalResult:
    """Weibull regression, and three-parameter Weibull and lognormal fits. A `group` adds the Bayesian curve."""
    data = _lifetimes(source, time, event, censored, entry, group, covariates, log_covariates, of, fleet)
    return classical_analysis(data, at, with_bayesian=bool(group))


def two_factor_analysis(
    source: Source,
    first: str,
    second: str,
    time: str | None = None,
    *,
    of: Subject = "turning-interval",
    fleet: str | None = None,
) -> pl.DataFrame:
    """Whether two factors, and their interaction, matter to life. A workspace gives its completed ones."""
    if isinstance(source, Workspace):
        table = lifetimes_table(_history(source, fleet), of).filter("event")
        source, time = table.drop_nulls([name for name in (first, second) if name in table.columns]), "km"
    return classical.two_factor(as_table(source, {"time": time}, [time], [first, second]), str(time), first, second)


def backtest(
    source: Source,
    distance: str | None = None,
    loss: str | None = None,
    wheel: Sequence[str] = (),
    limit: float = 100,
    *,
    fleet: str | None = None,
) -> Backtest:
    """Replay the history, and score the forecasts of scrapping and of gauge readings beside simple rules."""
    if isinstance(source, Workspace):
        name = chosen_fleet(source, fleet)
        with source.warehouse() as db:
            records = gauge_records(db, name, date.max)
        return backtest_fleet(lambda day: _history(source, name, day), records, source.settings.models)
    columns = [wheel] if isinstance(wheel, str) else list(wheel)
    table = as_table(
        source, {"distance": distance, "loss": loss, "wheel": next(iter(columns), None)}, [distance, loss], columns
    )
    return backtest_table(table, str(distance), str(loss), columns, limit)


def _history(workspace: Workspace, fleet: str | None, as_of: date = date.max) -> FleetHistory:
    name = chosen_fleet(workspace, fleet)
    with workspace.warehouse() as db:
        found = [history for history in fleet_histories(db, workspace.settings, as_of) if history.fleet == name]
    if not found:
        raise UsageError(f'The settings no longer have a fleet "{name}". Run `wheelwatch load` to apply them.')
    return found[0]


def _lifetimes(
    source: Source,
    time: str | None,
    event: str | None,
    censored: str | None,
    entry: str | None,
    group: str | None,
    covariates: Sequence[str],
    log_covariates: Sequence[str],
    of: Subject,
    fleet: str | None,
) -> Lifetimes:
    if isinstance(source, Workspace):
        group = group or source.settings.models.group_by
        history = _history(source, fleet)
        table = lifetimes_table(history, of)
        places = history.wheel_lives if of == "wheel-life" else history.intervals
        table = table.with_columns(
            _label(source, name, places) for name in covariates if name in source.settings.labels
        )
        if unknown := [name for name in covariates if name not in table.columns]:
            usual = [name for name in table.columns if name not in ("km", "entry", "event")]
            choices = ", ".join(dict.fromkeys([*usual, *source.settings.labels]))
            raise UsageError(f'There is no column "{unknown[0]}". A covariate can be {choices}.')
        if table.is_empty():
            raise UnfitData(
                "The workspace has no distances yet. They need odometer readings at two records of a wheel."
            )
        source = table.drop_nulls([name for name in (*covariates, *log_covariates) if name in table.columns])
        time, event, censored, entry = "km", "event", None, "entry"
    table = as_table(source, {"time": time}, [time, entry, *covariates, *log_covariates], [event, censored, group])
    table, logarithms = with_logarithms(table, log_covariates)
    return Lifetimes.from_table(table, str(time), event, group, [*covariates, *logarithms], entry, censored)


def _label(workspace: Workspace, name: str, places: pl.DataFrame) -> pl.Series:
    snapshot = workspace.snapshot()
    values = snapshot.scan(LabelValues.table_name(), label=name)
    if not label_names(values):
        raise UnfitData(f"No loaded file has the label {name}. If it was only just declared, run `wheelwatch load`.")
    return label_of_bogies(places, with_labels(snapshot.scan("records"), values), name)
