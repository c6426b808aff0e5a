"""The in-service limit that holds for a wheel."""

import math

import polars as pl

from schemas.dimensions import DIMENSIONS, Bound
from schemas.settings.fleets import FleetSettings


def limit_of(fleet: FleetSettings, dimension: str, bound: Bound, diameter: pl.Expr) -> pl.Expr:
    """The fleet's own, else the declared one for a wheel of that diameter, else null."""
    own = getattr(fleet.limits, f"{dimension}_{bound}_mm", None)
    if (dimension, bound) == ("diameter", "min"):
        own = fleet.scrap_diameter_mm
    classes = next((limit.classes for limit in DIMENSIONS[dimension].limits if limit.bound == bound), {})
    # A wheel of unknown size gets the limit of the largest, which is the most lenient.
    size = pl.coalesce(diameter, fleet.new_diameter_mm, math.inf)
    return pl.coalesce(pl.lit(own, pl.Float64), *(pl.when(size <= most).then(mm) for most, mm in classes.items()))


def limit_at(fleet: FleetSettings, dimension: str, bound: Bound, diameter_mm: float | None) -> float:
    """The same for one wheel, in a dimension that has such a limit."""
    return pl.select(limit_of(fleet, dimension, bound, pl.lit(diameter_mm, pl.Float64))).item()
