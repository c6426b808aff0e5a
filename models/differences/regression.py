"""A KPI as a product of factors, with errors clustered by vehicle.

    E[amount] = weight · exp(x′β)

is fitted by Poisson pseudo-maximum likelihood. That needs only the mean to be right, takes the negative wear that a
gauge's noise gives, and with a single factor returns each level's plain KPI. The covariance is the cluster jackknife
(CR3), which holds with few clusters where the plain sandwich does not:

    V = Σ dd′,   d = (H − Hᵍ)⁻¹ sᵍ,   where Hᵍ is the information in cluster g, sᵍ its score, and H = Σ Hᵍ

A contrast c has (Σγ)² / Σγ² − 1 degrees of freedom, with γ = c′H⁻¹HᵍH⁻¹c: its effective number of clusters, less one.
So a route with three vehicles is judged as three, however many the other routes have.
"""

import warnings
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from schemas.errors import UnfitData

_ZERO = 1e-9  # an eigenvalue below this share of the largest is rounding error


@dataclass(frozen=True)
class Cells:
    """The records, summed within each cluster for each row of the design."""

    row: np.ndarray
    cluster: np.ndarray
    amount: np.ndarray
    weight: np.ndarray


@dataclass(frozen=True)
class Estimate:
    log_ratio: float
    error: float
    freedom: float

    def interval(self) -> tuple[float, float]:
        """95%, of the ratio."""
        from scipy.special import stdtrit

        reach = min(stdtrit(self.freedom, 0.975) * self.error, 20)
        return float(np.exp(self.log_ratio - reach)), float(np.exp(self.log_ratio + reach))

    def p_value(self) -> float:
        from scipy.special import stdtr

        return float(2 * stdtr(self.freedom, -abs(self.log_ratio) / max(self.error, _ZERO)))


class Regression:
    def __init__(self, design: np.ndarray, clusterings: Mapping[str, Cells]) -> None:
        """Columns of `design` may repeat one another. Each of `clusterings` holds all the records."""
        strength, directions = np.linalg.eigh(design.T @ design)
        self._basis = directions[:, strength > _ZERO * strength.max()]
        x, cells = design @ self._basis, next(iter(clusterings.values()))
        self._beta = _fit(x, *(np.bincount(cells.row, sums, len(x)) for sums in (cells.amount, cells.weight)))
        self._jackknives = {name: _jackknife(x, self._beta, cells) for name, cells in clusterings.items()}
        _, information = next(iter(self._jackknives.values()))
        self._inverse = np.linalg.pinv(information.sum(axis=0), hermitian=True)

    def can_estimate(self, contrast: np.ndarray) -> bool:
        """It cannot if the contrast parts two columns that always go together."""
        return bool(np.abs(contrast - self._basis @ (contrast @ self._basis)).max() < 1e-6)

    def estimate(self, contrast: np.ndarray, clustered_by: str) -> Estimate:
        shifts, information = self._jackknives[clustered_by]
        c = contrast @ self._basis
        direction = self._inverse @ c
        shares = information @ direction @ direction
        freedom = shares.sum() ** 2 / (shares**2).sum() - 1
        return Estimate(float(c @ self._beta), float(np.linalg.norm(shifts @ c)), float(freedom))


def _fit(x: np.ndarray, amount: np.ndarray, weight: np.ndarray) -> np.ndarray:
    from statsmodels.genmod.families import Poisson
    from statsmodels.genmod.generalized_linear_model import GLM

    level = np.full(len(x), np.log(amount.sum() / weight.sum()))
    start = np.linalg.solve(x.T @ x, x.T @ level)
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):  # of the deviance, which is not used
        try:
            model = GLM(amount, x, Poisson(), offset=np.log(weight), hasconst=True)
            fit = model.fit(start, maxiter=30, tol=1e-5, tol_criterion="params")
        except (ValueError, np.linalg.LinAlgError):
            fit = None
    if fit is None or not fit.converged:
        raise UnfitData("The comparison does not settle: some wheels show no wear beyond the gauge's noise.")
    return fit.params


def _jackknife(x: np.ndarray, beta: np.ndarray, cells: Cells) -> tuple[np.ndarray, np.ndarray]:
    """For each cluster: how β moves when it is left out, by one Newton step; and its information."""
    expected = cells.weight * np.exp(x @ beta)[cells.row]
    order = np.argsort(cells.cluster, kind="stable")
    members = np.split(order, np.flatnonzero(np.diff(cells.cluster[order])) + 1)
    scores = np.array([(cells.amount[own] - expected[own]) @ x[cells.row[own]] for own in members])
    information = np.array([(x[cells.row[own]].T * expected[own]) @ x[cells.row[own]] for own in members])
    without = np.linalg.pinv(information.sum(axis=0) - information, rcond=_ZERO, hermitian=True)
    return np.einsum("gij,gj->gi", without, scores), information
