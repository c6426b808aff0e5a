"""Robust estimates of what is normal, so that the outliers that are looked for do not distort them."""

from dataclasses import dataclass

import numpy as np

from models.threads import on_one_thread

_MAD_TO_SD = 1.4826  # 1 / Φ⁻¹(¾), as for a normal distribution
_TUKEY = 4.685  # SDs beyond which a residual has no weight: the usual constant, as in statsmodels' TukeyBiweight
# The rest are judgements. They keep a few values that happen to agree from making the next look abnormal.
_PRIOR_WEIGHT = 6  # the assumed spread of a regression counts as this many observations
_LOG_SPREAD, _LOG_SPREAD_WEIGHT = 0.2, 2  # the spread that `out_of_line` assumes, and its weight likewise


@dataclass(frozen=True)
class Norm:
    expected: np.ndarray
    spread: np.ndarray  # the SD of each value about `expected`, including the standard error of `expected`
    freedom: float  # the degrees of freedom of `spread`

    def z_score(self, values: np.ndarray) -> np.ndarray:
        """How far above normal each value is: Student's t = (value − expected) / spread, as an equally rare z."""
        from scipy.special import ndtri, stdtr  # every command imports the alert rules, and few need SciPy

        chance = stdtr(self.freedom, (self.expected - values) / self.spread)
        return -ndtri(np.clip(chance, 1e-300, 1 - 1e-16))


@on_one_thread()
def robust_norm(values: np.ndarray, features: np.ndarray, assumed_spread: float, effect_sd: float) -> Norm:
    """A ridge regression with Tukey's biweight, by iteratively reweighted least squares.

        y = μ + X b + ε,    b ~ Normal(0, effect_sd²),    SD(ε) = s
        weight = (1 − (r / 4.685 s)²)² for a residual r within 4.685 s, and 0 beyond

    s² is a weighted mean of the squared robust SD of the residuals and of `assumed_spread`². So on a first small file
    the effects stay near zero and the spread near the assumed one, and both follow the data as history grows.

    Args:
        values: y.
        features: X, a row for each value.
        assumed_spread: The prior guess at s.
        effect_sd: The prior SD of each coefficient.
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
    """How far above the rest each of some positive values is, and their median.

    z = (log value − median) / s, where s is the robust SD of the logarithms, shrunk towards an assumed one.

    Args:
        values: Such as each bogie's wear rate.
        counts: The observations behind each. With fewer than the median count, s grows by √(median count / count).
    """
    logs = np.log(values)
    centre = np.median(logs)
    seen = _MAD_TO_SD * np.median(np.abs(logs - centre))
    spread = np.sqrt((logs.size * seen**2 + _LOG_SPREAD_WEIGHT * _LOG_SPREAD**2) / (logs.size + _LOG_SPREAD_WEIGHT))
    room = 1 if counts is None else np.sqrt(np.maximum(np.median(counts) / counts, 1))
    return (logs - centre) / (spread * room), float(np.exp(centre))
