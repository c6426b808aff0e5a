"""The frailty model in PyMC. The formula is in `likelihood`, and the data's form in `sampler_data`.

Nothing in it has a fixed size, so one compiled graph serves both baselines, any covariates and any fleet.
"""

import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorVariable as Tensor

from models.lifetime.frailty.design import Design, parse_prior
from models.lifetime.frailty.sampler_data import Arrays

_DISTRIBUTIONS = {
    "normal": pm.Normal,
    "halfnormal": pm.HalfNormal,
    "lognormal": pm.LogNormal,
    "gamma": pm.Gamma,
    "exponential": pm.Exponential,
}
POSITIVE = ("frailty_variance", "shape", "step_sd")


def frailty_model(arrays: Arrays, design: Design) -> pm.Model:
    """Its variables are the `POSITIVE` ones, which PyMC takes as logarithms; then `coordinates`; then `beta`."""
    priors = design.priors
    with pm.Model(check_bounds=False) as model:
        data = {name: pm.Data(name, values) for name, values in arrays.items()}
        kappa, shape, step_sd = (_variable(name, getattr(priors, name)) for name in POSITIVE)
        log_rate = _log_rates(data, design, step_precision(design, kappa, step_sd))
        beta = pm.Flat("beta", shape=data["event_x"].shape)

        log_risk = shape * data["log_time"] + _dot(beta, data["x"])
        hazard = pt.exp(log_risk) * _dot(pt.exp(log_rate), data["exposure"])
        of_group = pt.inc_subtensor(pt.zeros_like(data["group_events"])[data["group"]], hazard)
        pm.Potential(
            "likelihood",
            (data["interval_events"] * log_rate).sum()
            + (data["event_x"] * beta).sum()
            + data["events"] * pt.log(shape)
            + (shape - 1) * data["event_log_times"]
            + (data["beyond"] * pt.log1p(data["m"] * kappa)).sum()
            - (data["copies"] * (1 / kappa + data["group_events"]) * pt.log1p(kappa * of_group)).sum(),
        )

        level = log_rate[0]
        if not design.standardise:
            beta = beta / data["spread"]
            level -= (beta * data["centre"]).sum() + shape * data["log_unit"]
        pm.Potential("priors", _normal(priors.level, level) + _normal(priors.coefficient, beta).sum())
    return model


def _log_rates(data: dict[str, Tensor], design: Design, precision: Tensor) -> Tensor:
    """The log hazard of each interval. Adds the prior of the steps between them to the model."""
    coordinates, variance = scaled(data, precision, pm.Flat("coordinates", shape=data["crude"].shape))
    log_rate = _dot(coordinates, data["basis"])
    if design.smoothing == "martingale":  # λₖ/λₖ₋₁ ~ Gamma(α, α), on the log scale
        steps = log_rate[1:] - log_rate[:-1]
        pm.Potential("steps", precision * (steps - pt.exp(steps)).sum())
    else:  # there is one step fewer than intervals, and the variance is the Jacobian
        each = pt.log(precision * variance) - precision * data["roughness"] * coordinates**2
        pm.Potential("steps", 0.5 * (each.sum() - pt.log(precision)))
    return log_rate


def step_precision(design: Design, kappa: Tensor, step_sd: Tensor) -> Tensor:
    """Takes arrays or tensors, as `scaled` does."""
    if design.smoothing == "martingale":
        return design.priors.martingale_shape
    return kappa if design.walk_precision_is_frailty_variance else step_sd**-2


def scaled(data: dict[str, Tensor], precision: Tensor, standard: Tensor) -> tuple[Tensor, Tensor]:
    """Coordinates from standardised ones, and their approximate variances."""
    variance = 1 / (1 + data["roughness"] * precision)
    return variance * data["crude"] + variance**0.5 * standard, variance


def _dot(vector: Tensor, matrix: Tensor) -> Tensor:
    """`vector @ matrix` without BLAS, whose threads would compete with the chains."""
    return (vector[:, None] * matrix).sum(axis=0)


def _variable(name: str, prior: str) -> Tensor:
    """A vector of one: as scalars, the priors make a chain of operations too long for PyTensor to fuse."""
    family, parameters = parse_prior(prior)
    return _DISTRIBUTIONS[family](name, **parameters, shape=1)


def _normal(prior: str, value: Tensor) -> Tensor:
    """The log density of a normal prior, up to a constant."""
    _, parameters = parse_prior(prior)
    return -0.5 * ((value - parameters["mu"]) / parameters["sigma"]) ** 2
