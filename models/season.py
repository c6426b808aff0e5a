"""The time of year as numbers that a regression can use."""

import numpy as np
from numpy.typing import ArrayLike

_MID_JANUARY = 15


def winter(day_of_year: ArrayLike) -> np.ndarray:
    """1 in mid-January, -1 in mid-July."""
    return harmonics(day_of_year)[..., 0]


def harmonics(day_of_year: ArrayLike) -> np.ndarray:
    """cos θ and sin θ, with θ = 2π (day − 15) / 365.25. Together they can put a yearly peak at any date."""
    angle = 2 * np.pi * (np.asarray(day_of_year) - _MID_JANUARY) / 365.25
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1)
