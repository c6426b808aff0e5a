"""The lifetime analyses, each on a workspace or on a plain table."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Any, Literal

import numpy as np
import polars as pl
from pydantic import ValidationError

from kpi.backtest import Backtest, backtest_fleet, backtest_table
from kpi.service import Service, read_service
from models import classical, paths
from models.frailty import fit as frailty
from models.frailty import summary
from models.frailty.design import PRESETS, Baseline, Design
from models.lifetimes import Lifetimes, numbers
from models.posterior import Estimate
from schemas.errors import UnfitData, UsageError
from schemas.settings.toml import explain
from warehouse.progress import report
from wheelwatch.api import Workspace
from wheelwatch.sources import Source, as_table, chosen_fleet

Subject = Literal["turning-interval", "wheel-life"]


@dataclass(frozen=True)
class FrailtyResult:
    parameters: dict[str, Estimate]
    sound: bool
    problems: list[str]
    baseline: str
    lifetimes: int
    events: int
    frailties: pl.DataFrame
    curves: pl.DataFrame
    cuts: list[float]
    change_point: summary.ChangePoint | None
    comparison: summary.Comparison | None
    sampler: str = "NUTS (nutpie) on a PyMC model"
    interval: str = "95% highest-density"


@dataclass(frozen=True)
class ClassicalResult:
    regression: classical.Regression
    three_parameter: dict[str, classical.Regression]
    reliability: pl.DataFrame  # of all the wheels together, by each model
    reliability_by_covariates: pl.DataFrame = field(default_factory=pl.DataFrame)  # at the times asked for


def fit_paths(
    source: Source,
    distance: str | None = None,
    loss: str | None = None,
    wheel: str | None = None,
    limit: float | None = None,
    *,
    fleet: str | None = None,
) -> paths.PathFits:
    """Fit the seven degradation paths to each wheel, and project its life to `limit` mm of diameter loss."""
    if not isinstance(source, Workspace):
        table = as_table(source, {"distance": distance, "loss": loss, "wheel": wheel}, [distance, loss])
        return paths.fit_paths(table, str(distance), str(loss), str(wheel), 100 if limit is None else limit)
    service = _service(source, fleet)
    new, scrap = service.new_diameter_mm or 0, service.settings.scrap_diameter_mm
    if limit is None and not scrap:
        raise UsageError("Give --limit, or set scrap_diameter_mm in wheelwatch.toml.")
    starts = service.lives.filter("odometer_unbroken").select(
        "wheel", "life", start=pl.col("first_odometer_km") - pl.col("entry_km")
    )
    points = (
        source.snapshot()
        .table("wear")
        .join(starts, on=["wheel", "life"])
        .sort("wheel", "step")
        .select(
            name=pl.format("{} axle {} {}, life {}", "bogie_key", "axle", "side", "life"),
            km=pl.col("odometer_km") - pl.col("start"),
            loss=new - pl.col("diameter_after_mm"),
        )
    )
    return paths.fit_paths(
        points.drop_nulls().filter(pl.col("km") > 0),
        "km",
        "loss",
        "name",
        new - (scrap or 0) if limit is None else limit,
    )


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
    design = _design(preset, {"baseline": baseline, "smoothing": smoothing, "cuts": tuple(cuts)}, priors or {})
    data = _lifetimes(source, time, event, censored, entry, group, covariates, (), of, fleet)
    sampling = frailty.Sampling(draws=draws, seed=seed)
    report("Compiling and sampling the model")
    fit = frailty.fit_frailty(data, design, sampling)
    fits, comparison = {design.baseline: fit}, None
    if compare:
        other: Baseline = "piecewise" if design.baseline == "weibull" else "weibull"
        report(f"Fitting the {other} baseline to compare")
        fits[other] = frailty.fit_frailty(data, Design(baseline=other), sampling)
        comparison = summary.compare(fits["weibull"], fits["piecewise"], data)
    problems = [
        problem if one is fit else f"{name} baseline: {problem}"
        for name, one in fits.items()
        for problem in one.problems
    ]
    return FrailtyResult(
        fit.parameters(),
        not problems,
        problems,
        design.baseline,
        len(data),
        int(data.event.sum()),
        summary.frailties(fit, data),
        summary.curves(fit, summary.time_grid(data)),
        fit.draws.cuts.tolist(),
        summary.change_point(fits.get("piecewise", fit)),
        comparison,
    )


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
    regression = classical.fit_regression(data)
    pooled = Lifetimes(data.time, data.event, data.entry, data.group, data.groups, data.x[:, :0], [])
    laws: tuple[classical.Law, ...] = ("weibull", "lognormal")
    three = {str(law): classical.fit_three_parameter(pooled, law) for law in laws}
    times = np.array(sorted(at), float) if at else summary.time_grid(data)
    mix = data.x[np.lexsort(data.x.T)][:: -(-len(data) // 200)] if data.covariates else data.x[:1]
    curves = {"time": times, "weibull_regression": np.mean([regression.reliability(times, x) for x in mix], axis=0)}
    curves |= {f"{law}_three_parameter": fit.reliability(times) for law, fit in three.items()}
    if group:
        report("Compiling and sampling the Bayesian model")
        fit = frailty.fit_frailty(data)
        if not fit.is_sound:
            raise UnfitData(
                f"The Bayesian fit is not sound: {'; '.join(fit.problems)}. "
                "Leave out --group for the classical fits alone."
            )
        bands = summary.fleet_reliability(fit, times, mix)
        curves |= dict(zip(("bayesian", "bayesian_low", "bayesian_high"), bands, strict=True))
    patterns = [
        {
            **dict(zip(data.covariates, x, strict=True)),
            "time": moment,
            "reliability": float(regression.reliability(moment, x)),
        }
        for x in (np.unique(data.x, axis=0)[:50] if data.covariates else [])
        for moment in at
    ]
    return ClassicalResult(regression, three, pl.DataFrame(curves), pl.DataFrame(patterns))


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
        table = _workspace_table(source, of, fleet).filter("event")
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
    """Replay the history, and report the coverage and error of scrap forecasts beside a straight line's."""
    if isinstance(source, Workspace):
        return backtest_fleet(lambda day: _service(source, fleet, day), source.settings.models)
    columns = [wheel] if isinstance(wheel, str) else list(wheel)
    table = as_table(
        source, {"distance": distance, "loss": loss, "wheel": next(iter(columns), None)}, [distance, loss], columns
    )
    return backtest_table(table, str(distance), str(loss), columns, limit)


def _service(workspace: Workspace, fleet: str | None, as_of: date = date.max) -> Service:
    name = chosen_fleet(workspace, fleet)
    with workspace.warehouse() as db:
        found = [service for service in read_service(db, workspace.settings, as_of) if service.fleet == name]
    if not found:
        raise UsageError(f'The settings no longer have a fleet "{name}". Run `wheelwatch load` to apply them.')
    return found[0]


def _workspace_table(workspace: Workspace, of: Subject, fleet: str | None) -> pl.DataFrame:
    service = _service(workspace, fleet)
    labels = {
        "bogie": pl.col("bogie_key"),
        "vehicle": pl.coalesce("vehicle", "bogie_key"),
        "bogie_position": pl.col("bogie_position"),
    }
    if of == "wheel-life":
        return service.wheel_lives.select(km="age_km", entry="entry_km", event="renewed", **labels)
    # The season in which an interval starts is known beforehand; that in which it ends would be hindsight.
    winter = pl.col("start").dt.month().is_in([11, 12, 1, 2, 3]).cast(pl.Int8)
    return service.intervals.select(km="distance_km", entry=0.0, event="turned", starts_in_winter=winter, **labels)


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
        table = _workspace_table(source, of, fleet)
        if table.is_empty():
            raise UnfitData(
                "The workspace has no distances yet. They need odometer readings at two records of a wheel."
            )
        source = table.drop_nulls([name for name in (*covariates, *log_covariates) if name in table.columns])
        time, event, censored, entry = "km", "event", None, "entry"
    table = as_table(source, {"time": time}, [time, entry, *covariates, *log_covariates], [event, censored, group])
    for name in log_covariates:
        if (values := numbers(table[name])).min() <= 0:
            raise UnfitData(f"{name} is zero or negative in data row {values.argmin() + 1}, and has no logarithm.")
        table = table.with_columns(pl.Series(f"ln({name})", np.log(values)))
    names = [*covariates, *(f"ln({name})" for name in log_covariates)]
    return Lifetimes.from_table(table, str(time), event, group, names, entry, censored)


def _design(preset: str | None, choices: dict[str, Any], priors: Mapping[str, str | float]) -> Design:
    if preset and preset not in PRESETS:
        raise UsageError(f'There is no preset "{preset}". The presets are {", ".join(PRESETS)}.')
    settings = (PRESETS[preset] if preset else Design()).model_dump() | {
        name: value for name, value in choices.items() if value
    }
    if not choices["baseline"] and (choices["cuts"] or choices["smoothing"]):
        settings["baseline"] = "piecewise"
    try:
        return Design(**settings | {"priors": settings["priors"] | dict(priors)})
    except ValidationError as error:
        raise UsageError(f"{explain(error).replace('settings.md', 'models.md')}.") from None
