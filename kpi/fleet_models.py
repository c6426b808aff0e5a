"""The lifetime models of one fleet. Touches no database, so it can run anywhere and hold no lock."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import polars as pl

from kpi.forecasts import forecast_fleet
from kpi.service import Service, frailty_group
from models.frailty import summary
from models.frailty.design import Design
from models.frailty.fit import FrailtyFit, Refit, Sampling, refit
from models.lifetimes import Lifetimes
from schemas.errors import UnfitData
from schemas.reasons import REASONS
from schemas.settings.models import ModelSettings
from warehouse.progress import report

TURNING_INTERVAL, WHEEL_LIFE = "turning_interval", "wheel_life"
STEPWISE = "_piecewise"  # added to a model's name for its piecewise-constant twin
REASON_EVENTS_FACTOR = 3  # a reason or a piecewise baseline needs this many times the least number of events


@dataclass(frozen=True)
class Outcome:
    """What became of one model."""

    model: str
    state: str  # current, old, unsound or waiting
    note: str
    log: dict[str, Any] | None = None  # its row of `fits`
    posterior: bytes | None = None  # set when there is a new sound fit, with the fields below
    facts: dict[str, Any] = field(default_factory=dict)  # for its row of `models`
    tables: dict[str, pl.DataFrame] = field(default_factory=dict)


@dataclass(frozen=True)
class FleetModels:
    fleet: str
    outcomes: list[Outcome]
    forecasts: pl.DataFrame
    demand: pl.DataFrame


def lifetimes_of(service: Service, settings: ModelSettings) -> Iterator[tuple[str, Design, Lifetimes]]:
    """Each model of a fleet, with its data."""
    group = frailty_group(settings.group_by)
    intervals, lives = (table.with_columns(group=group) for table in (service.intervals, service.wheel_lives))
    enough = REASON_EVENTS_FACTOR * settings.min_events
    for name, data in (
        (TURNING_INTERVAL, Lifetimes.from_table(intervals, "distance_km", "turned", "group")),
        (WHEEL_LIFE, Lifetimes.from_table(lives, "age_km", "renewed", "group", entry="entry_km")),
    ):
        yield name, Design(), data
        if data.event.sum() >= enough:
            yield name + STEPWISE, Design(baseline="piecewise"), data
    # A turning for another reason ends the interval too, and so censors it.
    counts = intervals.filter("turned").drop_nulls("reason")["reason"].value_counts().sort("reason")
    for reason, count in counts.rows():
        if enough <= count < intervals["turned"].sum():
            table = intervals.with_columns(turned=pl.col("reason").eq_missing(reason))
            yield (
                f"{TURNING_INTERVAL}: {REASONS.get(reason, reason)}",
                Design(),
                Lifetimes.from_table(table, "distance_km", "turned", "group"),
            )


def fit_fleet(service: Service, settings: ModelSettings, stored: dict[str, bytes]) -> FleetModels:
    """Bring each model up to date from its `stored` posterior, and forecast from the last sound one."""
    sampling = Sampling(settings.draws, settings.chains, settings.seed)
    outcomes, forecasts, demand = [], pl.DataFrame(), pl.DataFrame()
    models = list(lifetimes_of(service, settings))
    for done, (model, design, data) in enumerate(models):
        previous = FrailtyFit.from_bytes(stored[model]) if model in stored else None
        started = time.perf_counter()
        try:
            _require_events(model, data, service, settings)
            report(f"Fitting the lifetime models of fleet {service.fleet}", done, len(models))
            result = refit(previous, data, design, sampling)
        except UnfitData as reason:
            outcomes.append(Outcome(model, "waiting", str(reason)))
            continue
        outcomes.append(_outcome(model, result, data, time.perf_counter() - started, previous is not None))
        standing = result.fit if result.fit.is_sound else previous
        if model == TURNING_INTERVAL and standing:
            forecasts, demand = forecast_fleet(service, standing, data, settings.group_by)
    return FleetModels(service.fleet, outcomes, forecasts, demand)


def _require_events(model: str, data: Lifetimes, service: Service, settings: ModelSettings) -> None:
    if service.visits["odometer_km"].null_count() == service.visits.height:
        raise UnfitData("The records have no odometer readings. Add an odometer column to get this model.")
    if (events := int(data.event.sum())) < settings.min_events:
        what = "renewals" if model.startswith(WHEEL_LIFE) else "intervals between turnings"
        raise UnfitData(f"Too little data: {events} {what} so far, and {settings.min_events} are needed.")


def _outcome(model: str, result: Refit, data: Lifetimes, seconds: float, has_fallback: bool) -> Outcome:
    fit = result.fit
    size = {"lifetimes": len(data), "events": int(data.event.sum())}
    log = size | {
        "method": result.method,
        "why": result.why,
        "seconds": round(seconds, 3),
        "sound": fit.is_sound,
    }
    log |= {"r_hat": fit.r_hat, "ess": round(fit.ess), "divergences": fit.divergences, "k_hat": fit.k_hat}
    if not fit.is_sound:
        note = f"The newest fit failed its checks: {'; '.join(fit.problems)}. Try raising models.draws."
        return Outcome(model, "old" if has_fallback else "unsound", note, log)
    note = f"It passed its convergence checks, on {size['events']} events."
    if result.method == "unchanged":
        return Outcome(model, "current", note, log)
    point = summary.change_point(fit)
    facts = size | {
        "change_point_km": point and point.at,
        "change_point_probability": point and point.probability,
        "change_point_ratio": point and point.ratio,
    }
    curves = summary.curves(fit, summary.time_grid(data)).with_columns(
        distance_km="time",
        **{f"hazard_per_1000km{end}": pl.col(f"hazard{end}") * 1000 for end in ("", "_low", "_high")},
    )
    parameters = pl.DataFrame([{"parameter": name, **vars(value)} for name, value in fit.parameters().items()])
    tables = {"parameters": parameters, "curves": curves, "frailties": summary.frailties(fit, data)}
    return Outcome(model, "current", note, log, fit.to_bytes(), facts, tables)
