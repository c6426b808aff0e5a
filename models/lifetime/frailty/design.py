"""What is fitted: the baseline, the priors, and the papers' set-ups as presets."""

import re
from itertools import pairwise
from typing import Literal, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationInfo, field_validator, model_validator

from models.lifetime.lifetimes import Lifetimes

Baseline = Literal["weibull", "piecewise"]

# Each family of prior, with the names that PyMC gives its parameters.
FAMILIES = {
    "normal": ("mu", "sigma"),
    "halfnormal": ("sigma",),
    "lognormal": ("mu", "sigma"),
    "gamma": ("alpha", "beta"),
    "exponential": ("lam",),
}
MOST_INTERVALS = 8  # of a piecewise baseline whose cuts are not given. A judgement; Lin & Asplund 2013 use six


class _Frozen(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


def parse_prior(text: str) -> tuple[str, dict[str, float]]:
    """ "gamma(2, 1)" as its family and its parameters."""
    match = re.fullmatch(r"\s*(\w+)\((.*)\)\s*", text.lower())
    try:
        if not match:
            raise KeyError(text)
        values = dict(zip(FAMILIES[match[1]], map(float, match[2].split(",")), strict=True))
    except (KeyError, ValueError):
        forms = "normal(mean, sd), halfnormal(sd), lognormal(mean, sd), gamma(shape, rate), exponential(rate)"
        raise ValueError(f'"{text}" is not one of {forms}') from None
    if not all(np.isfinite(value) and (value > 0 or name == "mu") for name, value in values.items()):
        raise ValueError(f'"{text}" needs a positive spread, shape and rate')
    return match[1], values


class Priors(_Frozen):
    """Priors for time divided by the mean event time, and for standardised covariates.

    The defaults are judgements, meant to be weak: 95% of the prior on the shape lies between 0.09 and 31, and that on
    κ lies under 3. `PRESETS` has the papers' own.
    """

    level: str = "normal(0, 10)"  # the log hazard: at the mean event time, or in the first interval
    coefficient: str = "normal(0, 2.5)"
    shape: str = "lognormal(0.5, 1.5)"
    frailty_variance: str = "exponential(1)"
    step_sd: str = "halfnormal(2)"  # of the random walk in log hazard
    martingale_shape: float = Field(default=1.0, gt=0)  # α in λₖ ~ Gamma(α, α/λₖ₋₁)

    @field_validator("level", "coefficient", "shape", "frailty_variance", "step_sd")
    @classmethod
    def _is_a_prior(cls, text: str, field: ValidationInfo) -> str:
        family, _ = parse_prior(text)
        if (family == "normal") != (field.field_name in ("level", "coefficient")):
            raise ValueError("level and coefficient take a normal prior, and the others a positive one")
        return text


class Design(_Frozen):
    baseline: Baseline = "weibull"
    smoothing: Literal["random-walk", "martingale"] = "random-walk"
    cuts: tuple[float, ...] = ()  # where the piecewise hazard steps; by default at round numbers
    priors: Priors = Priors()
    standardise: bool = True  # False: the priors apply to time and covariates as they are given
    walk_precision_is_frailty_variance: bool = False  # as in Lin & Asplund 2013, and for that preset only

    @model_validator(mode="after")
    def _cuts_rise(self) -> Self:
        if any(later <= earlier for earlier, later in pairwise((0, *self.cuts))):
            raise ValueError("the cuts must be positive and rising")
        return self

    def settled_for(self, data: Lifetimes) -> "Design":
        """This design with its cuts chosen, if it needs some."""
        if self.baseline != "piecewise" or self.cuts:
            return self
        reach = float(np.quantile(data.time[data.event], 0.95))
        unit = 10 ** np.floor(np.log10(reach / MOST_INTERVALS))
        width = next(step * unit for step in (1, 2, 2.5, 5, 10) if reach / (step * unit) <= MOST_INTERVALS)
        return self.model_copy(update={"cuts": tuple(float(f"{cut:.12g}") for cut in np.arange(width, reach, width))})


_VAGUE = "normal(0, 31.6228)"  # a precision of 0.001

# Both take time in thousands of km.
PRESETS = {
    "lin-asplund-2013": Design(
        baseline="piecewise",
        cuts=(60, 120, 180, 240, 300),
        priors=Priors(level=_VAGUE, coefficient=_VAGUE, frailty_variance="gamma(0.0001, 0.0001)"),
        standardise=False,
        walk_precision_is_frailty_variance=True,
    ),
    # The paper fixes the frailty at Gamma(0.1, 0.1), so its variance is held close to 10.
    "lin-asplund-2014": Design(
        priors=Priors(
            level=_VAGUE, coefficient=_VAGUE, shape="gamma(0.1, 0.1)", frailty_variance="lognormal(2.302585, 0.01)"
        ),
        standardise=False,
    ),
}
