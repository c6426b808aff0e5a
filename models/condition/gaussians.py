"""Normal distributions of a wheel's size and own rate, and mixtures of them. Every field is an array."""

from dataclasses import astuple, dataclass, replace
from typing import NamedTuple, Self

import numpy as np
from scipy.special import ndtr

TINY = 1e-300


class State(NamedTuple):
    size: np.ndarray
    rate: np.ndarray  # what the wheel gains in a day of running, beyond an ordinary wheel
    size_variance: np.ndarray
    covariance: np.ndarray
    rate_variance: np.ndarray

    def plus(self, other: "State") -> "State":
        """The sum of two that are independent."""
        return State(*map(np.add, self, other))

    def moved(self, reach: np.ndarray, kept: np.ndarray | float) -> "State":
        """By the transition matrix [[1, reach], [0, kept]]."""
        covariance = self.covariance + reach * self.rate_variance
        size_variance = self.size_variance + reach * (self.covariance + covariance)
        return State(
            self.size + reach * self.rate,
            kept * self.rate,
            size_variance,
            kept * covariance,
            kept**2 * self.rate_variance,
        )

    def updated(self, innovation: np.ndarray, precision: np.ndarray) -> "State":
        """Kalman's update, given one over the innovation's variance. With 0 for that, nothing is learnt."""
        size_gain, rate_gain = self.size_variance * precision, self.covariance * precision
        return State(
            self.size + size_gain * innovation,
            self.rate + rate_gain * innovation,
            self.size_variance - size_gain * self.size_variance,
            self.covariance - size_gain * self.covariance,
            self.rate_variance - rate_gain * self.covariance,
        )

    def collapsed(self, weights: np.ndarray) -> "State":
        """The one normal with the mean and covariance of a mixture along the first axis."""
        weights = weights + TINY
        weights = weights / weights.sum(axis=0)
        size, rate = (weights * self.size).sum(axis=0), (weights * self.rate).sum(axis=0)
        size_off, rate_off = self.size - size, self.rate - rate
        return State(
            size,
            rate,
            (weights * (self.size_variance + size_off**2)).sum(axis=0),
            (weights * (self.covariance + size_off * rate_off)).sum(axis=0),
            (weights * (self.rate_variance + rate_off**2)).sum(axis=0),
        )

    def where(self, holds: np.ndarray, other: "State") -> "State":
        return State(*(np.where(holds, own, others) for own, others in zip(self, other, strict=True)))

    def at(self, *index: object) -> "State":
        return State(*(field[index] for field in self))  # type: ignore[index]

    @classmethod
    def stacked(cls, *states: "State") -> "State":
        return cls(*(np.array(np.broadcast_arrays(*fields)) for fields in zip(*states, strict=True)))


@dataclass(frozen=True)
class Mixture:
    """Of normal distributions of one quantity: a row for each component, and a column for each wheel."""

    weights: np.ndarray
    means: np.ndarray
    sds: np.ndarray

    def chance_below(self, value: np.ndarray) -> np.ndarray:
        return (self.weights * ndtr((value - self.means) / self.sds)).sum(axis=0)

    def quantile(self, share: float) -> np.ndarray:
        """By bisection."""
        low, high = (self.means - 4 * self.sds).min(axis=0), (self.means + 4 * self.sds).max(axis=0)
        for _ in range(20):
            is_under = self.chance_below(middle := (low + high) / 2) < share
            low, high = np.where(is_under, middle, low), np.where(is_under, high, middle)
        return (low + high) / 2

    def with_noise(self, sd: float) -> Self:
        return replace(self, sds=np.hypot(self.sds, sd))

    def where(self, holds: np.ndarray, other: Self) -> Self:
        return type(self)(
            *(np.where(holds, own, others) for own, others in zip(astuple(self), astuple(other), strict=True))
        )
