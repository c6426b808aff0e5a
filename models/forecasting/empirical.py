"""What the forecasts learn from a fleet's past, besides the frailty model."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit

from models.credibility import credibility
from models.lifetime.frailty.likelihood import Draws
from models.lifetime.lifetimes import Lifetimes

RESIDUAL_DRAWS, MOST_RESIDUALS = 20, 300_000
WEIBULL_TRUST = 15  # the Weibull law counts for as many intervals as this
ENDED_BELIEVED = 25  # lives, before a fleet's own custom of scrapping counts in full
RESERVE_QUANTILE = 0.1  # of the metal left in ended lives; the least of all may be a misreading
TELLING_ODDS = 4  # that one ended life gives for the custom that it seems to show
LEAST_STRAY = 0.01  # no plan is kept to the kilometre


@dataclass(frozen=True)
class RandomEffect:
    """A quantity as the fleet's mean, plus a bogie's random effect, plus the scatter from visit to visit.

    A bogie's own mean is shrunk towards the fleet's by how little history it has (the one-way
    random-effects model, by the method of moments).
    """

    expected: np.ndarray  # per bogie
    sd: np.ndarray  # the SD of `expected`
    scatter: np.ndarray  # past residuals, to draw from
    share: float = 0  # of the variance that lies between bogies

    @classmethod
    def of(cls, values: np.ndarray, group: np.ndarray, groups: int) -> "RandomEffect":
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
        trust = count * between / (count * between + within + 1e-30)
        expected = mean + trust * (own - mean)
        scatter = values - expected[group]
        scatter = (scatter - scatter.mean()) * np.sqrt(within / (scatter.var() + 1e-30))
        fleet_variance = (1 - trust) ** 2 * (between / seen + within / values.size)
        return cls(
            expected, np.sqrt((1 - trust) * between + fleet_variance), scatter, between / (between + within + 1e-30)
        )

    def draw_level(self, group: np.ndarray, paths: int, rng: np.random.Generator) -> np.ndarray:
        return rng.normal(self.expected[group], self.sd[group], (paths, group.size))


@dataclass(frozen=True)
class IntervalLaw:
    """The intervals' own distribution, where it is not the Weibull's: as when most end at a planned distance.

    If the model were right, the hazard that it gives each interval would be exponential (Cox and Snell). This maps
    that hazard to the one really seen (Nelson and Aalen), and back.
    """

    modelled: np.ndarray
    seen: np.ndarray

    @classmethod
    def of(cls, data: Lifetimes, ended: np.ndarray, draws: Draws, frailty: np.ndarray) -> "IntervalLaw":
        """`ended` weighs each interval's end. A renewal may count: the wheel was called in, and found too small."""
        assert draws.shape is not None
        count = np.clip(MOST_RESIDUALS // len(data), 1, RESIDUAL_DRAWS)
        some = slice(None, None, max(1, len(draws) // count))
        rate = np.exp(draws.log_rate[some, None]) * frailty[some][:, data.group]
        hazard = (rate * (data.time / draws.time_unit) ** draws.shape[some, None]).ravel()
        order = np.argsort(hazard)
        hazard, events = hazard[order], np.tile(ended, len(rate))[order]
        at_risk, prior = np.arange(hazard.size, 0, -1), WEIBULL_TRUST * len(rate) * np.exp(-hazard)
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
    """How closely a plan keeps to its interval: a log-logistic law, whose long tail allows for a call that is late."""

    stray: float  # the median distance of an interval's logarithm from that of the usual one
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
        return max(self.stray, LEAST_STRAY) / np.log(3)


@dataclass(frozen=True)
class Scrapping:
    """A depot's custom: it may keep a reserve above the scrap diameter, and lose some wheels early to damage."""

    reserve_mm: float = 0
    early_chance: float = 0  # at any one visit
    runs_on_chance: float = 0  # that its custom is to let a worn-out wheel run on until it is called in
    unrecorded_share: float = 0  # of renewals
    new_margin_mm: float = 0  # the metal that the wheel of such a renewal has

    @classmethod
    def of(cls, left_mm: np.ndarray, worn_mm: np.ndarray, wear_mm: np.ndarray, losses_mm: np.ndarray) -> "Scrapping":
        """From each ended life: the metal left after its last turning, and what it must have worn since, or NaN.

        And from each past interval: its wear, and all the metal lost.
        """
        if not losses_mm.size:
            return cls()
        # A wheel with little left either went when that was gone, or ran about as far as any other.
        usual = np.median(wear_mm)
        ran_on = (worn_mm > (left_mm + usual) / 2)[(left_mm < usual / 2) & ~np.isnan(worn_mm)]
        runs_on = float(expit(np.log(TELLING_ODDS) * (2 * ran_on.sum() - ran_on.size)))
        if not left_mm.size:
            return cls(runs_on_chance=runs_on)
        # With no reserve, what is left lies evenly from nothing up to about one interval's loss. Of n such values,
        # the kth smallest is expected at k / (n + 1) of that loss.
        place = (1 + RESERVE_QUANTILE * (left_mm.size - 1)) / (left_mm.size + 1)
        reserve = float(np.quantile(left_mm, RESERVE_QUANTILE) - place * losses_mm.mean())
        early = float((left_mm - reserve > np.quantile(losses_mm, 0.995)).sum() / losses_mm.size)
        weight = credibility(left_mm.size, ENDED_BELIEVED)
        return cls(weight * reserve, weight * early, runs_on)
