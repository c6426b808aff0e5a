"""The in-service limits that hold for a fleet's wheels."""

import math
from dataclasses import dataclass

import polars as pl

from schemas.dimensions import DIMENSIONS, Bound, Limit, RegimeName
from schemas.regimes import REGIMES, UNNAMED, Regime
from schemas.settings.fleets import FleetSettings
from schemas.settings.limits import limit_key


@dataclass(frozen=True)
class Limits:
    fleet: FleetSettings
    defaults_fit: bool = True  # False where the fleet is plainly not built to limits that nobody chose for it

    @property
    def regime_name(self) -> RegimeName:
        return self.fleet.limits.regime or ("tsi" if self.defaults_fit else "none")

    @property
    def regime(self) -> Regime:
        return UNNAMED if self.defaults_fit and not self.fleet.limits.regime else REGIMES[self.regime_name]

    def own(self, dimension: str, bound: Bound) -> float | None:
        key = limit_key(dimension, bound)
        return self.fleet.scrap_diameter_mm if key == limit_key("diameter", "min") else self.fleet.limits.own(key)

    def mm(self, dimension: str, bound: Bound, diameter: pl.Expr) -> pl.Expr:
        """The fleet's own limit, else its regime's for a wheel of that diameter, else null."""
        own, declared = self.own(dimension, bound), self._declared(dimension, bound)
        return self.by_size(declared, diameter) if declared and own is None else pl.lit(own, pl.Float64)

    def at(self, dimension: str, bound: Bound, diameter_mm: float | None) -> float | None:
        return pl.select(self.mm(dimension, bound, pl.lit(diameter_mm, pl.Float64))).item()

    def by_size(self, limit: Limit, diameter: pl.Expr) -> pl.Expr:
        """A wheel of unknown size gets the limit of the largest, which is the most lenient."""
        size = pl.coalesce(diameter, self.fleet.new_diameter_mm, math.inf)
        return pl.coalesce(pl.when(size <= most).then(float(mm)) for most, mm in limit.classes.items())

    def is_beyond(self, dimension: str, bound: Bound, value: pl.Expr, limit: pl.Expr) -> pl.Expr:
        """By the regime's rule at equality, which a fleet's own figure keeps."""
        declared, margin = self._declared(dimension, bound), inside_by(bound, value, limit).round(6)
        return ((margin <= 0) if declared and declared.inclusive else (margin < 0)).fill_null(False)

    def warning_level(self, dimension: str, bound: Bound) -> pl.Expr:
        return pl.lit(self.fleet.limits.warning.get(limit_key(dimension, bound)), pl.Float64)

    def _declared(self, dimension: str, bound: Bound) -> Limit | None:
        wanted = (self.regime_name, bound)
        return next((one for one in DIMENSIONS[dimension].limits if (one.regime, one.bound) == wanted), None)


def inside_by(bound: Bound, value: pl.Expr, limit: pl.Expr) -> pl.Expr:
    return value - limit if bound == "min" else limit - value
