"""What the forecasts learn from a fleet's past, besides the frailty model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from models.credibility import credibility
from models.lifetime.frailty.likelihood import Draws
from models.lifetime.lifetimes import Lifetimes

RESIDUAL_DRAWS, MOST_RESIDUALS = 20, 300_000  # bound the time and the memory
# These are judgements. docs/benchmarks.md gives the coverage of the forecasts that rest on them.
WEIBULL_PRIOR_INTERVALS = 15  # against the fleet's own intervals, the Weibull distribution counts as this many
FULL_CREDIBILITY_LIVES = 25  # ended lives, from which a depot's own practice of scrapping counts in full
RESERVE_QUANTILE = 0.1  # of the metal left in ended lives; the minimum could be a misreading
LIKELIHOOD_RATIO = 4  # that one ended life gives for the practice that it seems to show
LEAST_DEVIATION = 0.01  # of a planned interval, as no plan is kept to the kilometre


@dataclass(frozen=True)
class RandomEffect:
    """The one-way random-effects model, fitted by the method of moments (the ANOVA estimators):

        yᵢⱼ = μ + uᵢ + εᵢⱼ,    Var uᵢ = τ²,    Var εᵢⱼ = σ²

    for the jth visit of group i, such as a bogie. A group with nᵢ visits is expected at μ + Bᵢ (ȳᵢ − μ), with the
    shrinkage factor Bᵢ = nᵢτ² / (nᵢτ² + σ²). The ε are resampled from the residuals, and not taken as normal.
    """

    expected: np.ndarray  # per group
    sd: np.ndarray  # the SD of `expected`
    scatter: np.ndarray  # past residuals, to draw from
    share: float = 0  # the intraclass correlation, τ² / (τ² + σ²)

    @classmethod
    def of(cls, values: np.ndarray, group: np.ndarray, groups: int) -> "RandomEffect":
        """`group` gives each of the `values` a number below `groups`. A group without values is expected at μ."""
        if values.size < 2:
            return cls(np.full(groups, values.sum()), np.zeros(groups), np.zeros(1))
        count = np.bincount(group, minlength=groups)
        own = np.bincount(group, values, groups) / np.maximum(count, 1)
        mean, seen = values.mean(), int((count > 0).sum())
        within, between = values.var(ddof=1), 0.0
        if 1 < seen < values.size:
            within = ((values - own[group]) ** 2).sum() / (values.size - seen)
            typical_count = (values.size - count @ count / values.size) / (seen - 1)
            between = max((count @ (own - mean) ** 2 / (seen - 1) - within) / typical_count, 0)
        shrinkage = count * between / (count * between + within + 1e-30)
        expected = mean + shrinkage * (own - mean)
        scatter = values - expected[group]
        scatter = (scatter - scatter.mean()) * np.sqrt(within / (scatter.var() + 1e-30))
        fleet_variance = (1 - shrinkage) ** 2 * (between / seen + within / values.size)
        return cls(
            expected, np.sqrt((1 - shrinkage) * between + fleet_variance), scatter, between / (between + within + 1e-30)
        )

    def draw_level(self, group: np.ndarray, paths: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.expected[group], self.sd[group], (paths, group.size))


@dataclass(frozen=True)
class IntervalLaw:
    """A non-parametric correction to the Weibull model, as when most intervals end at a planned distance.

    An interval's Cox–Snell residual is the cumulative hazard that the model gives it, r = ω H₀(t). If the model were
    right, the residuals would be standard exponential, with the cumulative hazard Λ(r) = r. Their true Λ is estimated
    by Nelson–Aalen, shrunk towards that:

        ΔΛ = (events + w Δr) / (at risk + w),    w = WEIBULL_PRIOR_INTERVALS · exp(−r)

    `modelled` holds values of r, and `seen` holds Λ at each.
    """

    modelled: np.ndarray
    seen: np.ndarray

    @classmethod
    def of(cls, data: Lifetimes, ended: np.ndarray, draws: Draws, frailty: np.ndarray) -> "IntervalLaw":
        """Estimate Λ, pooling the residuals of several posterior draws.

        Args:
            data: The intervals.
            ended: How far each interval's end counts as an event, from 0 to 1. A renewal may count: the wheel was
                called to the lathe, and found too small to turn.
            draws: The Weibull model's posterior draws.
            frailty: ω, draws by groups.
        """
        assert draws.shape is not None
        count = np.clip(MOST_RESIDUALS // len(data), 1, RESIDUAL_DRAWS)
        some = slice(None, None, max(1, len(draws) // count))
        rate = np.exp(draws.log_rate[some, None]) * frailty[some][:, data.group]
        hazard = (rate * (data.time / draws.time_unit) ** draws.shape[some, None]).ravel()
        order = np.argsort(hazard)
        hazard, events = hazard[order], np.tile(ended, len(rate))[order]
        at_risk, prior = np.arange(hazard.size, 0, -1), WEIBULL_PRIOR_INTERVALS * len(rate) * np.exp(-hazard)
        seen = np.cumsum((events + prior * np.diff(hazard, prepend=0)) / (at_risk + prior))
        # Past the last few intervals the data say nothing, and the model's own hazard goes on.
        knots = np.linspace(0, max(hazard.size - 2 * len(rate), 1) - 1, 200).astype(int)
        modelled, seen = hazard[knots], seen[knots]
        return cls(np.array([0, *modelled, modelled[-1] + 1e9]), np.array([0, *seen, seen[-1] + 1e9]))

    def draw(self, survived: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The modelled hazard at which each interval ends, given that it has `survived` so much."""
        return np.interp(
            np.interp(survived, self.modelled, self.seen) + rng.exponential(size=survived.size),
            self.seen,
            self.modelled,
        )

    def survival(self, hazard: np.ndarray) -> np.ndarray:
        return np.exp(-np.interp(hazard, self.modelled, self.seen))


@dataclass(frozen=True)
class Calls:
    """The interval T between a plan's calls to the lathe. It is log-logistic, whose long tail allows for a late call:

    P(T > t) = 1 / (1 + (t / usual)^(1/s)),    s = deviation / ln 3
    """

    deviation: float  # the median of |log(T / usual)|
    faults: np.ndarray  # weighs the end of each past interval, as far as a fault and not the plan brought it about
    chance: float  # that the fleet does keep such a plan

    def survival(self, usual: np.ndarray, elapsed: np.ndarray | float) -> np.ndarray:
        return expit(-np.log(np.maximum(elapsed / usual, 1e-9)) / self._scale)

    def draw(self, usual: np.ndarray, elapsed: np.ndarray | float, rng: np.random.Generator) -> np.ndarray:
        """The length of each interval, given that so much of it has `elapsed`."""
        later = self.survival(usual, elapsed) * (1 - rng.random(usual.size))
        return np.maximum(usual * np.exp(-self._scale * logit(later.clip(1e-300, 1 - 1e-12))), elapsed)

    @property
    def _scale(self) -> float:
        return max(self.deviation, LEAST_DEVIATION) / np.log(3)


@dataclass(frozen=True)
class Scrapping:
    """A depot's practice: it may keep a reserve above the scrap diameter, and lose some wheels early to damage."""

    reserve_mm: float = 0
    early_chance: float = 0  # at any one visit
    runs_on_chance: float = 0  # that it lets a worn-out wheel run on until its next visit
    unrecorded_share: float = 0  # of renewals
    new_margin_mm: float = 0  # the metal that the wheel of such a renewal has

    @classmethod
    def of(cls, left_mm: np.ndarray, worn_mm: np.ndarray, wear_mm: np.ndarray, losses_mm: np.ndarray) -> "Scrapping":
        """Learn the practice from the lives that have ended.

        Args:
            left_mm: For each ended life, the metal above the scrap diameter after its last turning.
            worn_mm: For each ended life, what it must have worn since that turning; NaN if unknown.
            wear_mm: For each past interval, its natural wear.
            losses_mm: For each past interval, its wear and its cut together.
        """
        if not losses_mm.size:
            return cls()
        # A wheel with little metal left was either scrapped when that had worn off, or ran a whole interval.
        usual = np.median(wear_mm)
        ran_on = (worn_mm > (left_mm + usual) / 2)[(left_mm < usual / 2) & ~np.isnan(worn_mm)]
        runs_on = float(expit(np.log(LIKELIHOOD_RATIO) * (2 * ran_on.sum() - ran_on.size)))
        if not left_mm.size:
            return cls(runs_on_chance=runs_on)
        # With no reserve, what is left lies evenly from nothing up to about one interval's loss. Of n such values,
        # the kth smallest is expected at k / (n + 1) of that loss.
        place = (1 + RESERVE_QUANTILE * (left_mm.size - 1)) / (left_mm.size + 1)
        reserve = float(np.quantile(left_mm, RESERVE_QUANTILE) - place * losses_mm.mean())
        early = float((left_mm - reserve > np.quantile(losses_mm, 0.995)).sum() / losses_mm.size)
        weight = credibility(left_mm.size, FULL_CREDIBILITY_LIVES)
        return cls(weight * reserve, weight * early, runs_on)
