"""What is normal, judged so that the abnormal cannot pull it."""

from dataclasses import dataclass

import numpy as np

_MAD_TO_SD = 1.4826
_TUKEY = 4.685  # residuals beyond this many SDs get no weight; 95% efficient on normal data
_PRIOR_WEIGHT = 6  # the assumed spread counts as this many observations


@dataclass(frozen=True)
class Norm:
    expected: np.ndarray
    spread: np.ndarray  # the SD of each value about `expected`, with the doubt about `expected` itself
    freedom: float

    def z_score(self, values: np.ndarray) -> np.ndarray:
        """How far above normal, as a z-score that allows for a small sample."""
        from scipy.special import ndtri, stdtr  # every command imports the alert rules, and few need SciPy

        chance = stdtr(self.freedom, (self.expected - values) / self.spread)
        return -ndtri(np.clip(chance, 1e-300, 1 - 1e-16))


def robust_norm(values: np.ndarray, features: np.ndarray, assumed_spread: float, effect_sd: float) -> Norm:
    """A ridge regression with Tukey's biweight.

    On a first small file the features' effects (a priori of SD `effect_sd`) stay near zero and the spread
    near the assumed one; both follow the data as history grows.
    """
    design = np.column_stack([np.ones(values.size), features])
    expected = np.full(values.size, np.median(values))
    freedom = values.size - 1.0
    for _ in range(15):
        residuals = values - expected
        seen = _MAD_TO_SD * np.median(np.abs(residuals)) * np.sqrt(values.size / max(freedom, 1))
        spread = np.sqrt((freedom * seen**2 + _PRIOR_WEIGHT * assumed_spread**2) / (freedom + _PRIOR_WEIGHT))
        weights = np.clip(1 - (residuals / (_TUKEY * spread)) ** 2, 0, 1) ** 2
        ridge = np.diag([1e-9, *[(spread / effect_sd) ** 2] * features.shape[1]])
        inverse = np.linalg.inv((design.T * weights) @ design + ridge)
        expected = design @ (inverse @ (design.T @ (weights * values)))
        leverage = ((design @ inverse) * design).sum(axis=1)
        freedom = max(values.size - weights @ leverage, 0)
    # The median absolute deviation uses about 37% of the data's information on the spread.
    return Norm(expected, spread * np.sqrt(1 + leverage), 0.37 * freedom + _PRIOR_WEIGHT)


def out_of_line(values: np.ndarray, counts: np.ndarray | None = None) -> tuple[np.ndarray, float]:
    """For positive values, such as each bogie's wear rate: how far above the rest each is, as a z-score
    of its logarithm, and the typical value. One from fewer observations than is usual is allowed more room.
    """
    logs = np.log(values)
    centre = np.median(logs)
    seen = _MAD_TO_SD * np.median(np.abs(logs - centre))
    spread = np.sqrt((logs.size * seen**2 + 2 * 0.2**2) / (logs.size + 2))
    room = 1 if counts is None else np.sqrt(np.maximum(np.median(counts) / counts, 1))
    return (logs - centre) / (spread * room), float(np.exp(centre))
