"""The lifetime models, and what follows from them."""

from typing import Annotated, Literal, get_args

import polars as pl

from schemas.table import Table, optional, required
from schemas.tables.shared_columns import InFleet, InTrain, OfLife

ModelState = Literal["current", "old", "unsound", "waiting"]
Method = Literal["full", "update", "unchanged"]
TURNING_INTERVAL, WHEEL_LIFE = "turning_interval", "wheel_life"
STEPWISE = "_piecewise"  # added to a model's name for its piecewise-constant twin
ESTABLISHED = 0.8  # the probability from which a change-point is taken as known
NOT_FITTED = "The newest run could not fit it."  # the note of every model of a fleet whose whole fitting failed
PERCENTILES = {"p05": "one time in twenty it is less", "p50": "the likeliest", "p95": "one time in twenty it is more"}


class _OfModel(InFleet):
    model: str = required("The model, such as turning_interval or wheel_life")


class _Sized(_OfModel):
    fitted_at: pl.Datetime = optional("When it was fitted or updated")
    lifetimes: pl.Int32 = optional("Intervals or lives that it was given", ge=1)
    events: pl.Int32 = optional("Those that ended in a turning or a renewal", ge=0)


class Models(_Sized, name="models", key="fleet model"):
    """A model, in its present state."""

    state: str = required(
        "`old`: the newest fit failed, and the last sound one is used. `unsound`: it failed, with none before",
        isin=get_args(ModelState),
    )
    note: str = required("Why it is in that state")
    unit: str = optional(
        "What its lifetimes and its scale are in: days in service, where there is no odometer", isin=["km", "days"]
    )
    change_point_km: float = optional("The distance at which the hazard most probably rises most", gt=0)
    change_point_probability: float = optional("The probability that it is there", ge=0, le=1)
    change_point_ratio: float = optional("By what factor the hazard rises there", ge=0)
    previous_change_point_km: float = optional("The last well-established one elsewhere, if it has moved", gt=0)


class _Converged(Table):
    r_hat: float = required("How far the chains disagree; 1 is not at all")
    ess: float = required("Effective draws")


class Fits(_Converged, _Sized, name="fits", key="fitted_at fleet model"):
    """A time that a model was fitted or updated, and one more while it is found unchanged."""

    method: str = required("How it was brought up to date", isin=get_args(Method))
    why: str = required("Why in that way")
    seconds: float = required("How long it took", unit="s", ge=0)
    divergences: pl.Int32 = required("Draws that diverged", ge=0)
    k_hat: float = optional("Pareto k̂ of an update's weights")
    sound: bool = required("Whether it passed its convergence checks")


class _Estimated(Table):
    mean: float = required("The posterior mean")
    sd: float = required("The posterior standard deviation", ge=0)
    low: float = required("The lower end of the 95% interval")
    high: float = required("The upper end of the 95% interval")


class Parameters(_Converged, _Estimated, _OfModel, name="parameters", key="fleet model parameter"):
    """A parameter of a model."""

    parameter: str = required("Its name")
    mcse: float = required("The Monte Carlo error of the mean", ge=0)


class Frailties(_Estimated, _OfModel, name="frailties", key="fleet model group"):
    """A bogie's or vehicle's hazard, as a multiple of the typical one."""

    group: str = required("The bogie or vehicle")
    events: pl.Int32 = required("Its turnings or renewals", ge=0)


class Curves(_OfModel, name="curves", key="fleet model distance_km days"):
    """A typical group's risk at one distance."""

    distance_km: float = optional("The distance since the last turning, or since new", ge=0)
    days: float = optional("Or, for a model in days, the days in service", unit="days", ge=0)
    __annotations__ |= {
        f"{name}{end}": Annotated[float, optional(words + band, ge=0)]
        for name, words in {
            "hazard_per_1000km": "Events per 1000 km there",
            "hazard_per_1000_days": "Or per 1000 days in service",
            "cumulative_hazard": "Events expected up to there",
            "reliability": "The share still running there",
        }.items()
        for end, band in {"": "", "_low": ": lower end of the 95% band", "_high": ": upper end of the 95% band"}.items()
    }


class Forecasts(InTrain, OfLife, name="forecasts", key="wheel", order="fleet bogie_key wheel"):
    """A wheel in service."""

    last_date: pl.Date = required("Its last turning or renewal; with none on record, its first inspection")
    last_odometer_km: float = optional("The odometer then; where that is blank, as estimated from the nearest reading")
    diameter_mm: float = optional("Its diameter then")
    measured_on: pl.Date = required("When its diameter was last measured, there or at an inspection since")
    measured_diameter_mm: float = optional("Its diameter on that day, by its newest three measurements")
    days_since_measured: pl.Int32 = required("How old that was at the fleet's newest record", unit="days", ge=0)
    age_km: float = optional("The distance run since new, by the fleet's newest record")
    __annotations__ |= {
        f"{what}_{scale}_{name}": Annotated[dtype, optional(f"The {noun} {words}: {share}")]
        for what, words in {"next_turning": "of the next turning", "scrap": "at which it is scrap"}.items()
        for scale, noun, dtype in (("odometer_km", "odometer reading", float), ("date", "date", pl.Date))
        for name, share in PERCENTILES.items()
    }


class Demand(InFleet, name="demand", key="fleet quarter"):
    """The wheelsets that a fleet will need in one quarter."""

    quarter: pl.Date = required("The quarter's first day")
    wheelsets_p05: float = required(f"Wheelsets: {PERCENTILES['p05']}", ge=0)
    wheelsets_mean: float = required("Wheelsets expected", ge=0)
    wheelsets_p95: float = required(f"Wheelsets: {PERCENTILES['p95']}", ge=0)
