"""Weights from 0 to 1 that say how far a few records can be believed.

A forecast that switched its assumptions at a fixed count would leap when one more record came in. So it gives each
assumption one of these weights, or that share of its simulated paths.
"""

import polars as pl


def credibility(count: float, full: float) -> float:
    """Partial credibility, Z = min(count / full, 1): each record adds the same weight, until there are `full`."""
    return min(max(count / full, 0.0), 1.0)


def chance_above(share: float, outcomes: pl.Series) -> float:
    """P(p > `share`), where p is the rate at which such `outcomes` are true.

    With a uniform prior, k true outcomes and m false ones, p ~ Beta(1 + k, 1 + m).
    """
    from scipy.special import betainc  # a slow import, which reading the settings would otherwise wait for

    return float(1 - betainc(1 + outcomes.sum(), 1 + (~outcomes).sum(), share))
