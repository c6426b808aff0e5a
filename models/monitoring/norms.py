"""What is normal for a fleet's visits, given what is known of each."""

import numpy as np
import polars as pl

from models.monitoring.robust import Norm, robust_norm
from models.season import harmonics

SMALLEST_CUT_MM = 0.5  # a skim counts as this much, as zero has no logarithm
CUT_SPREAD = 0.35  # of log cuts before the fleet's own is known: the Malmbanan records' robust SD is 0.33
MOST_REASONS = 20


def cut_norm(visits: pl.DataFrame, cuts: np.ndarray) -> Norm:
    """The normal log cut, given the reason, the flange restored, the distance run and the season."""
    restored = _standard(-pl.col("delta_sd_mm").clip(upper_bound=0))
    features = [reasons(visits), visits.select(restored, _standard(log_distance())).to_numpy(), seasons(visits)]
    return robust_norm(log_cut(cuts), np.hstack(features), CUT_SPREAD, effect_sd=0.15)


def log_cut(cuts: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(cuts, SMALLEST_CUT_MM))


def log_distance() -> pl.Expr:
    return pl.when(pl.col("distance_km") > 0).then(pl.col("distance_km").log())


def reasons(visits: pl.DataFrame) -> np.ndarray:
    """A column for each of the commoner reasons, scaled up as reasons differ more than seasons do."""
    common = visits["reason"].drop_nulls().value_counts().sort("count", "reason", descending=True)["reason"]
    columns = [visits["reason"].eq_missing(reason).to_numpy() for reason in common.head(MOST_REASONS)]
    return 2.0 * np.column_stack(columns) if columns else np.empty((visits.height, 0))


def seasons(visits: pl.DataFrame) -> np.ndarray:
    return harmonics(visits["date"].dt.ordinal_day().to_numpy())


def _standard(value: pl.Expr) -> pl.Expr:
    """In SDs from the mean, and held within three so that no one visit sets the slope. Unknown is average."""
    return ((value - value.mean()) / value.std()).fill_nan(0).fill_null(0).clip(-3, 3)
