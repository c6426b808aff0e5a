"""How far to believe what a few records show, from 0 to 1.

A forecast that switched its assumptions at a fixed count would leap when one more record came in. So it gives each
assumption one of these weights, or that share of its simulated paths.
"""

import polars as pl
from scipy.special import betainc


def credibility(count: float, full: float) -> float:
    """Partial credibility: each record adds the same weight, until there are `full` of them."""
    return min(max(count / full, 0.0), 1.0)


def chance_above(share: float, outcomes: pl.Series) -> float:
    """The posterior probability, from a uniform prior, that over `share` of such `outcomes` are true."""
    return float(1 - betainc(1 + outcomes.sum(), 1 + (~outcomes).sum(), share))
