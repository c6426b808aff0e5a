"""The lifetime models of one fleet. Touches no database, so it can run anywhere and hold no lock."""

import time
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial

import polars as pl
from pandera.typing.polars import DataFrame

from models.fleet.history import FleetHistory, Unit, frailty_group
from models.forecasting.forecasts import forecast_fleet
from models.lifetime.frailty import summary
from models.lifetime.frailty.design import Design
from models.lifetime.frailty.fit import FrailtyFit, Refit, Sampling, refit
from models.lifetime.lifetimes import Lifetimes
from models.progress import report
from models.threads import side_by_side
from schemas.errors import UnfitData
from schemas.reasons import REASONS
from schemas.settings.models import ModelSettings
from schemas.tables.models import (
    STEPWISE,
    TURNING_INTERVAL,
    WHEEL_LIFE,
    Curves,
    Demand,
    Fits,
    Forecasts,
    Frailties,
    ModelState,
    Parameters,
)

# A model for one reason, or with a piecewise baseline, needs this many times `min_events`. A judgement: the forecasts
# do not need those models, so they can wait until they have something to show.
REASON_EVENTS_FACTOR = 3


@dataclass(frozen=True)
class SoundFit:
    posterior: bytes
    lifetimes: int
    events: int
    unit: Unit
    change_point: summary.ChangePoint | None
    parameters: DataFrame[Parameters]
    curves: DataFrame[Curves]
    frailties: DataFrame[Frailties]


@dataclass(frozen=True)
class Outcome:
    """What became of one model."""

    model: str
    state: ModelState
    note: str
    log: DataFrame[Fits] | None = None
    new: SoundFit | None = None


@dataclass(frozen=True)
class FleetModels:
    fleet: str
    outcomes: list[Outcome]
    forecasts: DataFrame[Forecasts]
    demand: DataFrame[Demand]


@dataclass(frozen=True)
class _Refitted:
    model: str
    data: Lifetimes
    previous: FrailtyFit | None
    result: Refit
    seconds: float

    @property
    def sound_fit(self) -> FrailtyFit | None:
        return self.result.fit if self.result.fit.is_sound else self.previous


def lifetimes_of(history: FleetHistory, settings: ModelSettings) -> Iterator[tuple[str, Design, Lifetimes]]:
    """Each model of a fleet, with its data."""
    group = frailty_group(settings.group_by)
    intervals, lives = (table.with_columns(group=group) for table in (history.intervals, history.wheel_lives))
    enough = REASON_EVENTS_FACTOR * settings.min_events
    for name, data in (
        (TURNING_INTERVAL, Lifetimes.from_table(intervals, "distance_km", "turned", "group")),
        (WHEEL_LIFE, Lifetimes.from_table(lives, "age_km", "renewed", "group", entry="entry_km")),
    ):
        yield name, Design(), data
        if data.event.sum() >= enough and history.unit == "km":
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


def fit_fleet(history: FleetHistory, settings: ModelSettings, stored: dict[str, bytes]) -> FleetModels:
    """Bring each model up to date from its `stored` posterior, and forecast from the last sound one."""
    history, sampling = history.for_models, Sampling(settings.draws, settings.chains, settings.seed)
    models = list(lifetimes_of(history, settings))
    refitted: dict[str, _Refitted] = {}
    outcomes: dict[str, Outcome] = {}
    for done, (model, design, data) in enumerate(models):
        previous = FrailtyFit.from_bytes(stored[model]) if model in stored else None
        started = time.perf_counter()
        try:
            _require_events(model, data, history, settings)
            report(f"Fitting the lifetime models of fleet {history.fleet}", done, len(models))
            result = refit(previous, data, design, sampling)
            refitted[model] = _Refitted(model, data, previous, result, time.perf_counter() - started)
        except UnfitData as reason:
            outcomes[model] = Outcome(model, "waiting", str(reason))
    outcomes |= {one.model: one for one in side_by_side(partial(_outcome, history), list(refitted.values()))}
    forecasts, demand = Forecasts.of([]), Demand.of([])
    if (intervals := refitted.get(TURNING_INTERVAL)) and intervals.sound_fit:
        wheels, demand = forecast_fleet(history, intervals.sound_fit, intervals.data, settings.group_by)
        forecasts = Forecasts.of(wheels)
    return FleetModels(history.fleet, [outcomes[model] for model, _, _ in models], forecasts, demand)


def _require_events(model: str, data: Lifetimes, history: FleetHistory, settings: ModelSettings) -> None:
    if history.visits.is_empty():
        raise UnfitData("The records hold no turnings. Load the lathe's exports to get this model.")
    if (events := int(data.event.sum())) < settings.min_events:
        what = "renewals" if model.startswith(WHEEL_LIFE) else "intervals between turnings"
        raise UnfitData(f"Too little data: {events} {what} so far, and {settings.min_events} are needed.")


def _outcome(history: FleetHistory, refitted: _Refitted) -> Outcome:
    model, data, result = refitted.model, refitted.data, refitted.result
    fit, events, key = result.fit, int(data.event.sum()), {"fleet": history.fleet, "model": model}
    how = {"method": result.method, "why": result.why, "seconds": round(refitted.seconds, 3), "fitted_at": None}
    health = {"r_hat": fit.r_hat, "ess": round(fit.ess), "divergences": fit.divergences, "k_hat": fit.k_hat}
    log = Fits.of([key | how | health | {"lifetimes": len(data), "events": events, "sound": fit.is_sound}])
    if not fit.is_sound:
        note = f"The newest fit failed its checks: {'; '.join(fit.problems)}. Try raising models.draws."
        return Outcome(model, "old" if refitted.previous else "unsound", note, log)
    note = f"It passed its convergence checks, on {events} events."
    # Summarised even if the posterior is unchanged, as other code may have made the stored summaries.
    labels = [pl.lit(value).alias(name) for name, value in key.items()]
    scales = {}
    for unit, time_column, hazard in (
        ("km", "distance_km", "hazard_per_1000km"),
        ("days", "days", "hazard_per_1000_days"),
    ):
        scales[time_column] = pl.when(history.unit == unit).then("time")
        scales |= {
            hazard + end: pl.when(history.unit == unit).then(1000 * pl.col(f"hazard{end}"))
            for end in ("", "_low", "_high")
        }
    new = SoundFit(
        fit.to_bytes(),
        len(data),
        events,
        history.unit,
        summary.change_point(fit),
        Parameters.of([key | {"parameter": name, **vars(value)} for name, value in fit.parameters().items()]),
        Curves.of(summary.curves(fit, summary.time_grid(data)).with_columns(labels, **scales)),
        Frailties.of(summary.frailties(fit, data).with_columns(labels)),
    )
    return Outcome(model, "current", note, log, new)
