"""The frailty model in PyMC, sampled with nutpie's NUTS. The formula is in `likelihood`.

Compiling costs far more than sampling, so each structure is compiled once and its data are swapped.
"""

import logging
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np

from models.lifetime.frailty.design import Design, parse_prior
from models.lifetime.frailty.exposures import Exposures
from models.lifetime.frailty.likelihood import Draws
from models.lifetime.frailty.sampler_data import Arrays, model_arrays
from models.lifetime.lifetimes import Lifetimes

with warnings.catch_warnings():
    warnings.simplefilter("ignore", FutureWarning)  # ArviZ announces its next major version on import
    # PyTensor warns when there is no C++ compiler, which nutpie does not use.
    logging.getLogger("pytensor.configdefaults").setLevel(logging.ERROR)
    import nutpie
    import pymc as pm
    import pytensor
    import pytensor.tensor as pt
    from nutpie.sample import CompiledModel
    from pytensor.tensor import TensorVariable as Tensor

TUNING_DRAWS = 400


_DISTRIBUTIONS = {
    "normal": pm.Normal,
    "halfnormal": pm.HalfNormal,
    "lognormal": pm.LogNormal,
    "gamma": pm.Gamma,
    "exponential": pm.Exponential,
}
_compiled: dict[tuple[Design, str], CompiledModel] = {}
_one_at_a_time = threading.Lock()  # a compiled model is not thread-safe


@dataclass(frozen=True)
class Sample:
    draws: Draws  # chain after chain
    chains: int
    divergences: int


class _Packed:
    """The model's arrays in two tables, as nutpie's compile time grows steeply with their number."""

    _PER_ROW = ("log_time", "weight", "group", "x", "exposure")
    _PER_GROUP = ("group_events", "copies", "beyond", "m")  # padding these with zeros adds nothing to the likelihood

    def __init__(self, arrays: Arrays) -> None:
        per_row = {name: arrays[name] for name in self._PER_ROW if name in arrays}
        fixed = {name: values for name, values in arrays.items() if name not in (*self._PER_ROW, *self._PER_GROUP)}
        self.layout = (
            {name: values.shape[1:] for name, values in per_row.items()},
            {name: values.shape for name, values in fixed.items()},
        )
        lines = [*(arrays[name] for name in self._PER_GROUP), np.concatenate([v.ravel() for v in fixed.values()])]
        width = max(line.size for line in lines)
        self.tables = {
            "rows": np.ascontiguousarray(np.column_stack(list(per_row.values())).T, float),
            "lines": np.stack([np.pad(line * 1.0, (0, width - line.size)) for line in lines]),
        }

    def as_variables(self) -> dict[str, Tensor]:
        """The arrays again, inside a model. Matrices with a line per row come transposed."""
        rows, lines = (pm.Data(name, table) for name, table in self.tables.items())
        data = {name: lines[at] for at, name in enumerate(self._PER_GROUP)}
        at = 0
        for name, shape in self.layout[0].items():
            data[name] = rows[at : at + shape[0]] if shape else rows[at]
            at += int(np.prod(shape))
        at = 0
        for name, shape in self.layout[1].items():
            size = int(np.prod(shape))
            data[name] = lines[-1, at : at + size].reshape(shape) if shape else lines[-1, at]
            at += size
        return data


@contextmanager
def _alone_and_quietly() -> Iterator[None]:
    with _one_at_a_time, warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the diagnostics say what matters, in the user's words
        yield


def _compiled_for(packed: _Packed, design: Design) -> CompiledModel:
    structure = (design.model_copy(update={"cuts": ()}), repr(packed.layout))
    if structure not in _compiled:
        # Without this PyTensor spends seconds compiling C for constants that it evaluates once.
        with pytensor.config.change_flags(cxx=""):
            _compiled[structure] = nutpie.compile_pymc_model(_model(packed, design), backend="numba")
    return _compiled[structure]


def compile_ahead(design: Design) -> None:
    """For a fit without covariates that is sure to come. Any lifetimes give the same structure."""
    times, none = np.array([1.0, 2.0]), np.empty(0)
    data = Lifetimes(times, times > 0, 0 * times, np.arange(2), ["a", "b"], np.empty((2, 0)), [])
    settled = design.settled_for(data)
    with _alone_and_quietly():
        _compiled_for(_Packed(model_arrays(data, Exposures.of(data), settled, 1, none, none)), settled)


def sample(
    data: Lifetimes, groups: Exposures, design: Design, draws: int, chains: int, seed: int, target_accept: float
) -> Sample:
    unit = float(data.time[data.event].mean())
    centre, spread = data.x.mean(axis=0), data.x.std(axis=0)
    arrays = model_arrays(data, groups, design, unit, centre, spread)
    packed = _Packed(arrays)
    with _alone_and_quietly():
        trace = nutpie.sample(
            _compiled_for(packed, design).with_data(**packed.tables),
            draws=draws,
            tune=TUNING_DRAWS,
            chains=chains,
            seed=seed,
            target_accept=target_accept,
            save_warmup=False,
            progress_bar=False,
            blocking=False,  # or nutpie would swallow Ctrl+C, and return the draws so far as if they were all
        ).wait()

    def flat(name: str) -> np.ndarray:
        values = np.asarray(trace.posterior[name].values)
        return values.reshape(-1, *values.shape[2:])

    def log_rates() -> np.ndarray:
        precision = _step_precision(design, flat("frailty_variance")[:, None], lambda: flat("step_sd")[:, None])
        return _scaled(arrays, precision, flat("coordinates"))[0] @ arrays["basis"].T

    weibull = design.baseline == "weibull"
    parameters = Draws(
        frailty_variance=flat("frailty_variance"),
        beta=flat("beta") / spread if data.covariates else np.empty((draws * chains, 0)),
        log_rate=flat("log_rate") if weibull else log_rates()[:, : len(design.cuts) + 1],
        shape=flat("shape") if weibull else None,
        cuts=np.array(design.cuts, float),
        time_unit=unit,
        x_centre=centre,
    )
    return Sample(parameters, chains, int(trace.sample_stats["diverging"].values.sum()))


def _model(packed: _Packed, design: Design) -> pm.Model:
    priors = design.priors
    with pm.Model() as model:
        data, sizes = packed.as_variables(), packed.layout[1]
        kappa = _variable("frailty_variance", priors.frailty_variance)
        risk, log_density, shift = 0, 0, 0
        if "x" in data:
            beta = pm.Flat("beta", shape=sizes["event_x"])
            risk, log_density = (data["x"] * beta[:, None]).sum(axis=0), (data["event_x"] * beta).sum()
            if not design.standardise:
                beta = beta / data["spread"]
                shift = (beta * data["centre"]).sum()
            log_density += _normal(priors.coefficient, beta).sum()

        if design.baseline == "weibull":
            level, shape = pm.Flat("log_rate"), _variable("shape", priors.shape)
            hazard = data["weight"] * pt.exp(level + risk + shape * data["log_time"])
            log_density += data["events"] * (level + pt.log(shape)) + (shape - 1) * data["event_log_times"]
        else:
            log_rate, smoothness = _log_rates(data, design, kappa, sizes["basis"][0])
            hazard = (data["exposure"] * pt.exp(log_rate)[:, None]).sum(axis=0) * pt.exp(risk)
            log_density += (data["interval_events"] * log_rate).sum() + smoothness
            level, shape = log_rate[0], 1
        if not design.standardise:
            level = level - shift - shape * data["log_unit"]

        of_group = pt.inc_subtensor(pt.zeros_like(data["group_events"])[data["group"].astype("int64")], hazard)
        pm.Potential(
            "log_density",
            log_density
            + _normal(priors.level, level)
            + (data["beyond"] * pt.log1p(data["m"] * kappa)).sum()
            - (data["copies"] * (1 / kappa + data["group_events"]) * pt.log1p(kappa * of_group)).sum(),
        )
    return model


def _log_rates(data: dict[str, Tensor], design: Design, kappa: Tensor, intervals: int) -> tuple[Tensor, Tensor]:
    """The log hazard of each interval, and the log prior density of the steps between them."""
    precision = _step_precision(design, kappa, lambda: _variable("step_sd", design.priors.step_sd))
    coordinates, variance = _scaled(data, precision, pm.Flat("coordinates", shape=intervals))
    log_rate = (data["basis"] * coordinates).sum(axis=1)
    steps = log_rate[1:] - log_rate[:-1]
    if design.smoothing == "martingale":  # λₖ/λₖ₋₁ ~ Gamma(α, α), on the log scale
        return log_rate, precision * (steps - pt.exp(steps)).sum()
    walk = (intervals - 1) * pt.log(precision) - precision * (steps**2).sum()
    return log_rate, 0.5 * (walk + pt.log(variance).sum())  # the last term is the Jacobian


def _step_precision(design: Design, kappa: Tensor, step_sd: Callable[[], Tensor]) -> Tensor:
    if design.smoothing == "martingale":
        return design.priors.martingale_shape
    return kappa if design.walk_precision_is_frailty_variance else step_sd() ** -2


def _scaled(data: dict[str, Tensor], precision: Tensor, standard: Tensor) -> tuple[Tensor, Tensor]:
    """Coordinates from standardised ones, and their approximate variances. Takes arrays or tensors."""
    variance = 1 / (1 + data["roughness"] * precision)
    return variance * data["crude"] + variance**0.5 * standard, variance


def _variable(name: str, prior: str) -> Tensor:
    family, parameters = parse_prior(prior)
    return _DISTRIBUTIONS[family](name, **parameters, initval=0.5)


def _normal(prior: str, value: Tensor) -> Tensor:
    """The log density of a normal prior, up to a constant."""
    _, parameters = parse_prior(prior)
    return -0.5 * ((value - parameters["mu"]) / parameters["sigma"]) ** 2
