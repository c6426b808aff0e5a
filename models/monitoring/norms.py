"""What is normal for a fleet's visits, given what is known of each."""

import numpy as np
import polars as pl

from models.monitoring.robust import Norm, robust_norm
from models.season import harmonics

SMALLEST_CUT_MM = 0.5  # a skim counts as this much, as zero has no logarithm
CUT_SPREAD = 0.35  # of log cuts before the fleet's own is known: the Malmbanan records' robust SD is 0.33
MOST_REASONS = 20  # bounds the size of the regression where reasons are free text
# The prior SD of a feature's effect on a logarithm. A judgement: a season, or one SD of distance, changes it by 15%.
EFFECT_SD = 0.15


def cut_norm(visits: pl.DataFrame, cuts: np.ndarray) -> Norm:
    """The normal log cut, by `robust_norm`:

        log cut = μ + reason's effect + b₁ · flange restored + b₂ · log distance + c₁ cos θ + c₂ sin θ + ε

    Args:
        visits: They give the features. The flange restored and the log distance are standardised.
        cuts: In mm, one for each visit: its mean cut, or its deepest.
    """
    restored = _standard(-pl.col("delta_sd_mm").clip(upper_bound=0))
    features = [reasons(visits), visits.select(restored, _standard(log_distance())).to_numpy(), seasons(visits)]
    return robust_norm(log_cut(cuts), np.hstack(features), CUT_SPREAD, EFFECT_SD)


def log_cut(cuts: np.ndarray) -> np.ndarray:
    return np.log(np.maximum(cuts, SMALLEST_CUT_MM))


def log_distance() -> pl.Expr:
    return pl.when(pl.col("distance_km") > 0).then(pl.col("distance_km").log())


def reasons(visits: pl.DataFrame) -> np.ndarray:
    """A column for each of the commoner reasons, doubled to give it twice the prior SD of other features."""
    common = visits["reason"].drop_nulls().value_counts().sort("count", "reason", descending=True)["reason"]
    columns = [visits["reason"].eq_missing(reason).to_numpy() for reason in common.head(MOST_REASONS)]
    return 2.0 * np.column_stack(columns) if columns else np.empty((visits.height, 0))


def seasons(visits: pl.DataFrame) -> np.ndarray:
    return harmonics(visits["date"].dt.ordinal_day().to_numpy())


def _standard(value: pl.Expr) -> pl.Expr:
    """In SDs from the mean, and held within three so that no one visit sets the slope. Unknown is average."""
    return ((value - value.mean()) / value.std()).fill_nan(0).fill_null(0).clip(-3, 3)
