"""A fitted frailty model: how it is made, brought up to date, and stored."""

import io
import json
from dataclasses import dataclass, replace

import numpy as np

from models.lifetime.frailty.design import Design
from models.lifetime.frailty.exposures import Exposures, can_be_stood_in_for, stand_ins
from models.lifetime.frailty.likelihood import Draws, log_likelihood
from models.lifetime.frailty.maximum import maximum_likelihood
from models.lifetime.lifetimes import Lifetimes
from models.lifetime.posterior import Estimate, chain_health, estimate, resample, smoothed_weights
from schemas.tables.models import Method

# The usual limits: Vehtari et al. 2021 for R-hat and effective draws, and 2024 for the Pareto k̂.
LARGEST_R_HAT = 1.01
FEWEST_EFFECTIVE_DRAWS = 400
LARGEST_K_HAT = 0.7
LARGEST_DIVERGENT_SHARE = 0.005  # a judgement: a stray divergence in thousands of draws should not withhold a forecast
FEWEST_AFTER_UPDATE = 600  # effective draws; keeps the Monte Carlo error of a mean at 1/√600 = 0.04 posterior SD
# Of the effective draws that must be left after weighting, or all the groups are sampled. A judgement: it leaves room
# for later updates.
LEAST_SHARE_OF_STAND_INS = 0.8


@dataclass(frozen=True)
class Sampling:
    draws: int = 1000
    chains: int = 4
    seed: int = 1


@dataclass(frozen=True)
class FrailtyFit:
    design: Design  # as asked for
    sampling: Sampling
    covariates: list[str]
    draws: Draws
    health: dict[str, tuple[float, float]]  # R-hat and effective draws of each parameter, when sampled
    divergences: int
    sampled_log_likelihood: np.ndarray  # of each draw, on the lifetimes that the sampler saw
    fingerprint: str  # of the lifetimes that the weighted draws now describe
    weights: np.ndarray
    k_hat: float | None = None

    @property
    def r_hat(self) -> float:
        return float(np.max([r_hat for r_hat, _ in self.health.values()]))

    @property
    def ess(self) -> float:
        return float(np.min([ess for _, ess in self.health.values()])) * self.share_left

    @property
    def problems(self) -> list[str]:
        """Why the fit cannot be trusted; empty if it is sound."""
        checks = {
            f"the chains disagree (R-hat {self.r_hat:.3f}, above {LARGEST_R_HAT})": self.r_hat <= LARGEST_R_HAT,
            f"only {self.ess:.0f} effective draws, under {FEWEST_EFFECTIVE_DRAWS}": self.ess >= FEWEST_EFFECTIVE_DRAWS,
            f"{self.divergences} draws diverged": self.divergences <= LARGEST_DIVERGENT_SHARE * len(self.draws),
        }
        return [problem for problem, passed in checks.items() if not passed]

    @property
    def is_sound(self) -> bool:
        return not self.problems

    def parameters(self) -> dict[str, Estimate]:
        share = self.share_left
        return {
            name: estimate(values, self.weights, self.health[name][0], self.health[name][1] * share)
            for name, values in _named(self.draws, self.covariates).items()
        }

    def typical_draws(self, count: int) -> Draws:
        """Draws of equal weight."""
        return self.draws.take(resample(self.weights, count))

    @property
    def share_left(self) -> float:
        """Of the effective draws, after weighting."""
        return float(1 / (self.weights @ self.weights) / self.weights.size)

    def to_bytes(self) -> bytes:
        """Plain arrays and JSON, which no library upgrade can make unreadable."""
        about = {
            "design": self.design.model_dump(),
            "sampling": vars(self.sampling),
            **{name: getattr(self, name) for name in _PLAIN},
        }
        arrays = {name: values for name, values in vars(self.draws).items() if values is not None}
        buffer = io.BytesIO()
        np.savez(buffer, about=json.dumps(about), sampled=self.sampled_log_likelihood, weights=self.weights, **arrays)
        return buffer.getvalue()

    @classmethod
    def from_bytes(cls, stored: bytes) -> "FrailtyFit | None":
        """None if the bytes are damaged: each array carries a checksum."""
        try:
            arrays = dict(np.load(io.BytesIO(stored), allow_pickle=False))
            about = json.loads(arrays.pop("about").item())
            return cls(
                design=Design(**about["design"]),
                sampling=Sampling(**about["sampling"]),
                sampled_log_likelihood=arrays.pop("sampled"),
                weights=arrays.pop("weights"),
                draws=Draws(shape=arrays.pop("shape", None), time_unit=float(arrays.pop("time_unit")), **arrays),
                **{name: about[name] for name in _PLAIN},
            )
        except Exception:  # damage can surface as nearly any error, and the remedy is the same
            return None


_PLAIN = ("covariates", "health", "divergences", "fingerprint", "k_hat")


@dataclass(frozen=True)
class Refit:
    fit: FrailtyFit
    method: Method
    why: str


def fit_frailty(data: Lifetimes, design: Design | None = None, sampling: Sampling | None = None) -> FrailtyFit:
    """Sample the posterior by NUTS. If the convergence checks fail it tries once more, longer and with smaller steps.

    Args:
        data: The lifetimes, their groups and their covariates.
        design: The baseline and the priors. By default Weibull, with weak priors.
        sampling: The draws, chains and seed.

    Returns:
        The fit, even if it failed its checks: ask `is_sound`.

    Raises:
        UnfitData: If the data cannot determine the parameters.
    """
    data.require_information()
    design, sampling = design or Design(), sampling or Sampling()
    if can_be_stood_in_for(data):
        best = maximum_likelihood(data).draws
        for _ in range(2):  # the Weibull's maximum may be too poor a guess at a piecewise hazard
            seen = _sampled(data, design, sampling, stand_ins(data, design.settled_for(data), best))
            fit = _reweighted(seen, data)
            if fit.is_sound and (fit.k_hat or 0) <= LARGEST_K_HAT and fit.share_left >= LEAST_SHARE_OF_STAND_INS:
                return fit
            best = fit.typical_draws(1)
    fit = _sampled(data, design, sampling)
    return fit if fit.is_sound else _sampled(data, design, sampling, carefully=True)


def _sampled(
    data: Lifetimes, design: Design, sampling: Sampling, few: Exposures | None = None, carefully: bool = False
) -> FrailtyFit:
    from models.lifetime.frailty.sampler import sample

    longer, target_accept = (3, 0.98) if carefully else (1, 0.85)
    groups, settled = few or Exposures.of(data), design.settled_for(data)
    result = sample(data, groups, settled, sampling.draws * longer, sampling.chains, sampling.seed, target_accept)
    draws = result.draws
    return FrailtyFit(
        design=design,
        sampling=sampling,
        covariates=data.covariates,
        draws=draws,
        health={
            name: chain_health(values.reshape(result.chains, -1))
            for name, values in _named(draws, data.covariates).items()
        },
        divergences=result.divergences,
        sampled_log_likelihood=few.log_likelihood(draws, data) if few else log_likelihood(draws, data),
        fingerprint=data.fingerprint(),
        weights=np.full(len(draws), 1 / len(draws)),
    )


def _reweighted(fit: FrailtyFit, data: Lifetimes) -> FrailtyFit:
    weights, k_hat = smoothed_weights(log_likelihood(fit.draws, data) - fit.sampled_log_likelihood)
    return replace(fit, weights=weights, k_hat=k_hat, fingerprint=data.fingerprint())


def refit(
    previous: FrailtyFit | None, data: Lifetimes, design: Design | None = None, sampling: Sampling | None = None
) -> Refit:
    """The cheapest way to a posterior for `data`: keep the `previous` fit, reweight its draws, or sample anew.

    Reweighting is Pareto-smoothed importance sampling (Vehtari et al. 2024). A draw θ gets the weight

        w(θ) ∝ L(θ | today's lifetimes) / L(θ | the lifetimes that the sampler saw)

    So a still-running interval replaces its shorter self. Using yesterday's posterior as today's prior would count its
    distance twice. The other arguments are those of `fit_frailty`.
    """
    design, sampling = design or Design(), sampling or Sampling()
    if previous is None:
        why = "there was no usable earlier fit"
    elif (previous.design, previous.sampling, previous.covariates) != (design, sampling, data.covariates):
        why = "the model's settings changed"
    elif previous.fingerprint == data.fingerprint():
        return Refit(previous, "unchanged", "the lifetimes are the same")
    elif not previous.is_sound:
        why = "the earlier fit was not sound"
    else:
        data.require_information()
        updated = _reweighted(previous, data)
        if (updated.k_hat or 0) > LARGEST_K_HAT:
            why = f"the weights were too uneven (k̂ {updated.k_hat:.2f})"
        elif updated.ess < FEWEST_AFTER_UPDATE:
            why = f"reweighting left only {updated.ess:.0f} effective draws"
        else:
            return Refit(updated, "update", "the lifetimes changed little enough to reweight the stored draws")
    return Refit(fit_frailty(data, design, sampling), "full", why)


def _named(draws: Draws, covariates: list[str]) -> dict[str, np.ndarray]:
    """The parameters as they are reported: in the data's own units, the baseline at the mean covariates."""
    if draws.shape is None:
        levels = draws.log_rate.T - np.log(draws.time_unit)
        baseline = {f"log_hazard[{number}]": values for number, values in enumerate(levels, 1)}
    else:
        baseline = {
            "shape": draws.shape,
            "scale": draws.time_unit * np.exp(np.minimum(-draws.log_rate / draws.shape, 200)),
        }
    baseline["frailty_variance"] = draws.frailty_variance
    # A covariate that happens to be called "shape" must not hide the model's own.
    return baseline | {
        f"beta[{name}]" if name in baseline else name: beta for name, beta in zip(covariates, draws.beta.T, strict=True)
    }
