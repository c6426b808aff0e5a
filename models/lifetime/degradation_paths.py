"""Degradation paths: diameter loss against distance, and the life at which each reaches the limit (Lin 2014 §3.1).

Each path is fitted by least squares on the scale that makes it linear, as the paper does, and ranked by
its error in millimetres. To add one, add it to PATHS.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.optimize import brentq, minimize_scalar

from models.lifetime.lifetimes import numbers
from schemas.errors import UnfitData

Curve = Callable[[np.ndarray], np.ndarray]
# Times a wheel's longest distance. A path that needs more is said never to reach the limit; the value only ends the
# search, far beyond any extrapolation that could be believed.
HORIZON = 50


@dataclass(frozen=True)
class Path:
    formula: str
    fewest_points: int
    fit: Callable[[np.ndarray, np.ndarray], Curve | None]  # takes distance as a share of the longest


def _linear_in(
    terms: Callable[[np.ndarray], list], on_log_loss: bool = False
) -> Callable[[np.ndarray, np.ndarray], Curve | None]:
    def design(x: np.ndarray) -> np.ndarray:
        return np.stack(np.broadcast_arrays(*terms(x)), axis=-1)

    def fit(x: np.ndarray, y: np.ndarray) -> Curve | None:
        if on_log_loss and (y <= 0).any():
            return None
        coefficients = np.linalg.lstsq(design(x), np.log(y) if on_log_loss else y)[0]
        return lambda at: np.exp(design(at) @ coefficients) if on_log_loss else design(at) @ coefficients

    return fit


def _gompertz(x: np.ndarray, y: np.ndarray) -> Curve | None:
    """For a given c, log y is linear in cˣ; so only c is searched for."""

    def given(log_c: float) -> Curve | None:
        return _linear_in(lambda at: [1, np.exp(log_c * at)], on_log_loss=True)(x, y)

    def error(log_c: float) -> float:
        return float(((np.log(curve(x)) - np.log(y)) ** 2).sum()) if (curve := given(log_c)) else 0

    return given(minimize_scalar(error, bounds=(-20, -1e-3), method="bounded").x)


PATHS = {
    "linear": Path("y = a·x + b", 2, _linear_in(lambda x: [x, 1])),
    "quadratic": Path("y = a·x² + b·x", 2, _linear_in(lambda x: [x**2, x])),
    "exponential": Path("y = b·exp(a·x)", 2, _linear_in(lambda x: [x, 1], on_log_loss=True)),
    "power": Path("y = b·xᵃ", 2, _linear_in(lambda x: [np.log(x), 1], on_log_loss=True)),
    "logarithmic": Path("y = a·ln x + b", 2, _linear_in(lambda x: [np.log(x), 1])),
    "gompertz": Path("y = a·b^(cˣ)", 6, _gompertz),
    "lloyd-lipow": Path("y = a − b/x", 2, _linear_in(lambda x: [1 / x, 1])),
}


@dataclass(frozen=True)
class PathFits:
    limit: float
    wheels: pl.DataFrame  # a row per wheel and path: points, rmse_mm, rank, life
    fleet: pl.DataFrame  # a row per path, best first


def fit_paths(table: pl.DataFrame, distance: str, loss: str, wheel: str, limit: float) -> PathFits:
    """Fit every path to every wheel. A life is in the unit of `distance`, and null where the path never gets there.

    Args:
        table: A row for each measurement.
        distance: The column of x, the distance run since the wheel was new.
        loss: The column of y, the diameter lost since then, in mm.
        wheel: The column that tells the wheels apart.
        limit: The loss at which a life ends.
    """
    if not limit > 0:
        raise UnfitData("The limit must be a loss of diameter above zero.")
    points = pl.DataFrame(
        {"wheel": table[wheel].cast(pl.String), "x": numbers(table[distance]), "y": numbers(table[loss])}
    )
    if (points["x"] < 0).any():
        raise UnfitData(f"{distance} is negative in data row {(points['x'] < 0).arg_max() + 1}.")  # type: ignore[operator]
    rows = []
    for (name,), own in points.filter(pl.col("x") > 0).group_by("wheel", maintain_order=True):
        x, y = own["x"].to_numpy(), own["y"].to_numpy()
        for path_name, path in PATHS.items():
            if np.unique(x).size >= path.fewest_points and (curve := path.fit(x / x.max(), y)):
                error = float(np.sqrt(np.mean((curve(x / x.max()) - y) ** 2)))
                reach = _reaches(curve, limit, x.min() / x.max())
                rows.append((name, path_name, x.size, error, reach and reach * x.max()))
    if not rows:
        raise UnfitData("No wheel has two measurements at different distances, so no path can be fitted.")
    schema = {"wheel": pl.String, "path": pl.String, "points": pl.Int64, "rmse_mm": pl.Float64, "life": pl.Float64}
    wheels = pl.DataFrame(rows, schema, orient="row").with_columns(
        rank=pl.col("rmse_mm").round(9).rank("min").over("wheel")
    )
    fleet = wheels.group_by("path", maintain_order=True).agg(
        wheels=pl.len(),
        rmse_mm=((pl.col("rmse_mm") ** 2 * pl.col("points")).sum() / pl.col("points").sum()).sqrt(),
        best_for=(pl.col("rank") == 1).sum(),
        median_life=pl.col("life").fill_null(np.inf).median().replace(np.inf, None),
    )
    # A path that fits only some of the wheels cannot be compared with the others, and comes last.
    ranked = fleet.sort(pl.col("wheels") < pl.col("wheels").max(), "rmse_mm").with_columns(
        rank=pl.int_range(1, pl.len() + 1)
    )
    return PathFits(limit, wheels, ranked)


def _reaches(curve: Curve, limit: float, first: float) -> float | None:
    grid = np.geomspace(first / 100, HORIZON, 400)
    with np.errstate(over="ignore"):
        above = curve(grid) >= limit
    crossings = np.flatnonzero(above[1:] & ~above[:-1])
    if not crossings.size:
        return None
    return float(brentq(lambda at: curve(np.array(at)) - limit, *grid[crossings[0] : crossings[0] + 2]))
