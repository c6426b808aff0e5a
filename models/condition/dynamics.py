"""How a wheel's size and own rate move on between readings, while it wears ordinarily and while it wears fast."""

from dataclasses import dataclass

import numpy as np

from models.condition.gaussians import State
from models.condition.variation import Variation

# A seized axle box, a skewed bogie or a mismatch in diameter can cost a millimetre of flange a month.
FAST_MM_PER_DAY = 1 / 30
FAST_FACTOR = 3  # where the whole fleet wears near to that, a fast wheel is one that adds this many times its rate
FAST_SPREAD = 0.5  # of a fast rate a priori, as a share of its mean: so one wheel of the axle may hardly share in it
FAST_WANDER = 0.025  # what a fast rate strays by in a day, as such a share: a quarter in 100 days
MOST_LOADING = 4  # it keeps the loading finite where the fleet's mean rate is next to nothing


@dataclass(frozen=True)
class Dynamics:
    variation: Variation
    scale: float  # the fleet's usual rate, without its sign
    towards_new: int

    @property
    def fast_rate(self) -> float:
        """The mean own rate of a wheel that has begun to wear fast."""
        return -self.towards_new * max(FAST_MM_PER_DAY, FAST_FACTOR * self.scale)

    def loading(self, run: np.ndarray, fleet_change: np.ndarray) -> np.ndarray:
        """Where the fleet's curve is steeper than usual, wheels differ by so many times more."""
        return (np.abs(fleet_change) / np.maximum(self.scale * run, 1e-9)).clip(1, MOST_LOADING)

    def ordinary(self, state: State, run: np.ndarray, fleet_change: np.ndarray) -> State:
        """The exact discrete form of an integrated Ornstein–Uhlenbeck process, with a random walk."""
        variation, spans = self.variation, run / self.variation.persistence
        faded, variance = -np.expm1(-spans), variation.own_rate**2
        reach = variation.persistence * self.loading(run, fleet_change)
        size_variance = variance * reach**2 * (2 * (spans - faded) - faded**2).clip(0) + variation.walk**2 * run
        gained = State(
            fleet_change, 0 * run, size_variance, variance * reach * faded**2, variance * faded * (2 - faded)
        )
        return state.moved(reach * faded, 1 - faded).plus(gained)

    def fast(self, state: State, run: np.ndarray, fleet_change: np.ndarray) -> State:
        """A local linear trend: the rate lasts."""
        wander = (FAST_WANDER * self.fast_rate) ** 2 * run
        size_variance = wander * run**2 / 3 + self.variation.walk**2 * run
        return state.moved(run, 1).plus(State(fleet_change, 0 * run, size_variance, wander * run / 2, wander))

    def onset(self, run: np.ndarray, factor: np.ndarray) -> State:
        """What is added by a fast rate, `factor` times the usual one, that began at any time during a run."""
        mean = factor * self.fast_rate
        variance = (FAST_SPREAD * mean) ** 2
        return State(mean * run / 2, mean, run**2 * (variance / 3 + mean**2 / 12), variance * run / 2, variance)
