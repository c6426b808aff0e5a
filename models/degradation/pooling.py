"""Pooling wheels' habits of wear: each is its vehicle's, plus its wheelset's, plus its own.

All are normal, so one pass up the tree and one down give the exact posterior.
"""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Spreads:
    """Standard deviations of the habits, in mm per day of typical running."""

    wheel: float
    wheelset: float
    vehicle: float


@dataclass(frozen=True)
class Family:
    wheelset: np.ndarray  # of each wheel: 0, 1, 2, …
    vehicle: np.ndarray  # of each wheelset


@dataclass(frozen=True)
class Habits:
    mean: np.ndarray
    variance: np.ndarray
    log_evidence: float


def pool(precision: np.ndarray, pull: np.ndarray, family: Family, spreads: Spreads, shared_error: float = 0) -> Habits:
    """`shared_error` is the share of a reading's variance that all the wheels of one pass have in common.

    It gives the wheels of a vehicle a false habit in common, which is allowed for and then taken off again.
    """
    vehicle = family.vehicle[family.wheelset]
    usual = np.bincount(vehicle, precision) / np.bincount(vehicle)
    false = shared_error / np.maximum(usual, 1 / sum(spread**2 for spread in vars(spreads).values()))
    levels, log_evidence = [], 0.0
    precision, pull = precision / (1 - shared_error), pull / (1 - shared_error)
    for variance, parent in (
        (spreads.wheel**2, family.wheelset),
        (spreads.wheelset**2, family.vehicle),
        (spreads.vehicle**2 + false, np.zeros(false.size, int)),
    ):
        shrink = 1 / (1 + variance * precision)
        levels.append((shrink, shrink * variance, pull, parent))
        log_evidence += 0.5 * (np.log(shrink) + shrink * variance * pull**2).sum()
        precision, pull = np.bincount(parent, shrink * precision), np.bincount(parent, shrink * pull)
    means, variances = [np.zeros(1)], [np.zeros(1)]
    for shrink, own_variance, pull, parent in reversed(levels):
        means.append(shrink * means[-1][parent] + own_variance * pull)
        variances.append(shrink**2 * variances[-1][parent] + own_variance)
    share = (false / (spreads.vehicle**2 + false))[vehicle]
    inherited = levels[0][0] * levels[1][0][family.wheelset]
    doubt = share * ((share - 2 * inherited) * variances[1][vehicle] + spreads.vehicle**2)
    return Habits(means[-1] - share * means[1][vehicle], variances[-1] + doubt, log_evidence)
