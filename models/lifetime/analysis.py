"""One-off analyses of a set of lifetimes, with all that their reports show."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from pydantic import ValidationError

from models.lifetime import classical
from models.lifetime.frailty import fit as frailty
from models.lifetime.frailty import summary
from models.lifetime.frailty.design import PRESETS, Baseline, Design
from models.lifetime.lifetimes import Lifetimes
from models.lifetime.posterior import Estimate
from models.progress import report
from schemas.errors import UnfitData, UsageError
from schemas.settings.toml import explain
from schemas.table import Row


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


def chosen_design(preset: str | None, choices: Mapping[str, object], priors: Mapping[str, str | float]) -> Design:
    if preset and preset not in PRESETS:
        raise UsageError(f'There is no preset "{preset}". The presets are {", ".join(PRESETS)}.')
    settings: Row = (PRESETS[preset] if preset else Design()).model_dump() | {
        name: value for name, value in choices.items() if value
    }
    if not choices["baseline"] and (choices["cuts"] or choices["smoothing"]):
        settings["baseline"] = "piecewise"
    try:
        return Design.model_validate(settings | {"priors": settings["priors"] | dict(priors)})
    except ValidationError as error:
        raise UsageError(explain(error, Design).replace("settings.md", "models.md")) from None


def frailty_analysis(data: Lifetimes, design: Design, sampling: frailty.Sampling, compare: bool) -> FrailtyResult:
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


def classical_analysis(data: Lifetimes, at: Sequence[float], with_bayesian: bool) -> ClassicalResult:
    regression = classical.fit_regression(data)
    pooled = Lifetimes(data.time, data.event, data.entry, data.group, data.groups, data.x[:, :0], [])
    laws: tuple[classical.Law, ...] = ("weibull", "lognormal")
    three = {str(law): classical.fit_three_parameter(pooled, law) for law in laws}
    times = np.array(sorted(at), float) if at else summary.time_grid(data)
    mix = data.x[np.lexsort(data.x.T)][:: -(-len(data) // 200)] if data.covariates else data.x[:1]
    curves = {"time": times, "weibull_regression": np.mean([regression.reliability(times, x) for x in mix], axis=0)}
    curves |= {f"{law}_three_parameter": fit.reliability(times) for law, fit in three.items()}
    if with_bayesian:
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
