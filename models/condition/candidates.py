"""The changes that a fleet's wear may have had: each is one more column for the regression in `fleet_wear`."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse


@dataclass(frozen=True)
class Columns:
    """Changes that are few enough to be written out: one that begins on each of the `days`."""

    days: np.ndarray
    columns: np.ndarray

    def products(self, others: np.ndarray) -> np.ndarray:
        return self.columns.T @ others

    def squares(self, weights: np.ndarray) -> np.ndarray:
        return np.einsum("ij,ij,i->j", self.columns, self.columns, weights)

    def column(self, at: int) -> np.ndarray:
        return self.columns[:, at]


class Steps:
    """Of the gauge: first those that move every reading, and then those that move only the inspections.

    A step's column is one where it has moved a pair's later reading, less one where it has moved the earlier. That is
    a sum over the days from its own on, so the columns, which are many and long, need never be written out.
    """

    def __init__(self, days: np.ndarray, pairs: pl.DataFrame, sd_mm: float) -> None:
        self.days, self._count = np.tile(days, 2), days.size
        self._root = sd_mm * np.sqrt(pairs["weight"].to_numpy())
        # A reading counts the days that are not after it.
        self._reached = [np.searchsorted(days, pairs[end].to_numpy(), "right") for end in ("since", "until")]
        everywhere = np.ones((2, pairs.height))
        self._moved = [everywhere, pairs.select("was_inspection", "is_inspection").to_numpy().T * 1.0]

    def products(self, others: np.ndarray) -> np.ndarray:
        return np.concatenate([self._summed(-was * self._root, now * self._root, others) for was, now in self._moved])

    def squares(self, weights: np.ndarray) -> np.ndarray:
        weights = weights * self._root**2
        return np.concatenate([self._summed(was * (1 - 2 * now), now, weights) for was, now in self._moved])

    def column(self, at: int) -> np.ndarray:
        (was, now), day = self._moved[self.spares_lathe(at)], at % self._count
        return self._root * (now * (self._reached[1] > day) - was * (self._reached[0] > day))

    def spares_lathe(self, at: int) -> bool:
        return at >= self._count

    def _summed(self, earlier: np.ndarray, later: np.ndarray, values: np.ndarray) -> np.ndarray:
        """For each day: the pairs' `values`, weighted by those of their two readings that are not before it."""
        places = (np.concatenate(self._reached), np.tile(np.arange(earlier.size), 2))
        by_day = sparse.csr_array((np.concatenate([earlier, later]), places), (self._count + 1, earlier.size)) @ values
        return np.cumsum(by_day[:0:-1], axis=0)[::-1]
