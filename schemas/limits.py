"""The in-service limits that hold for a fleet's wheels."""

import math
from dataclasses import dataclass

import polars as pl

from schemas.dimensions import BOUNDS, DIMENSIONS, Bound, Limit, RegimeName
from schemas.regimes import REGIMES, UNNAMED, Difference, Regime, Within
from schemas.settings.fleets import FleetSettings
from schemas.settings.limits import limit_key

STANDARD_BACK_TO_BACK_MM = 1360
# No wheelset that is so far out could run on standard gauge. The nearest common gauge, 1520 mm, has 1437 at least.
OTHER_GAUGE_MM = 70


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
        """The fleet's own limit, else its regime's for a wheel of that diameter. Null if it has none, or it is off."""
        declared = self._declared(dimension, bound)
        if declared and not self.fleet.limits.is_set(limit_key(dimension, bound)):
            return self.by_size(declared, diameter)
        return pl.lit(self.own(dimension, bound), pl.Float64)

    def holds_for(self, dimension: str, bound: Bound, size: pl.Expr) -> pl.Expr:
        """Whether the limit is meant for a wheel that measures so. A regime's back-to-back is for standard gauge."""
        if dimension != "back_to_back" or self.own(dimension, bound) is not None:
            return pl.lit(True)
        return _is_standard_gauge(size)

    def over_flanges(self, bound: Bound, diameter: pl.Expr, back_to_back: pl.Expr) -> pl.Expr:
        """As `mm`. The regime's does not hold where the wheelset, or the fleet's own back-to-back, is not standard."""
        limits, key = self.fleet.limits, limit_key("over_flanges", bound)
        declared = next((one for one in self.regime.over_flanges if one.bound == bound), None)
        least, most = (self.own("back_to_back", one) for one in BOUNDS)
        if declared and not limits.is_set(key) and (least or 0) <= STANDARD_BACK_TO_BACK_MM <= (most or math.inf):
            return pl.when(_is_standard_gauge(back_to_back)).then(self.by_size(declared, diameter))
        return pl.lit(limits.own(key), pl.Float64)

    def difference(self, within: Within) -> Difference | None:
        """A fleet's own figure holds for every bogie, and is measured as its named regime measures it."""
        limits, key, declared = self.fleet.limits, f"{within}_difference_mm", self.regime.differences.get(within)
        if not limits.is_set(key):
            gives_way = within == "axle_when_turned" and limits.is_set("axle_difference_mm")
            return self.difference("axle") if gives_way else declared
        of_wheelsets = bool(limits.regime and declared and declared.of_wheelsets)
        return Difference(mm, of_wheelsets) if (mm := limits.own(key)) else None

    def at(self, dimension: str, bound: Bound, diameter_mm: float | None) -> float | None:
        return pl.select(self.mm(dimension, bound, pl.lit(diameter_mm, pl.Float64))).item()

    def usual_over_flanges(self, bound: Bound) -> float | None:
        """For a new wheel, on standard gauge."""
        unknown = pl.lit(None, pl.Float64)
        return pl.select(self.over_flanges(bound, unknown, unknown)).item()

    def by_size(self, limit: Limit, diameter: pl.Expr) -> pl.Expr:
        """A wheel of unknown size gets the limit of the largest, which is the most lenient."""
        size = pl.coalesce(diameter, self.fleet.new_diameter_mm, math.inf)
        return pl.coalesce(pl.when(size <= most).then(float(mm)) for most, mm in limit.classes.items())

    def is_beyond(self, dimension: str, bound: Bound, value: pl.Expr, limit: pl.Expr) -> pl.Expr:
        """By the regime's rule at equality, which a fleet's own figure keeps."""
        declared, margin = self._declared(dimension, bound), inside_by(bound, value, limit).round(6)
        is_past = (margin <= 0) if declared and declared.inclusive else (margin < 0)
        return (is_past & self.holds_for(dimension, bound, value)).fill_null(False)

    def warning_level(self, dimension: str, bound: Bound) -> pl.Expr:
        return pl.lit(self.fleet.limits.warning.get(limit_key(dimension, bound)), pl.Float64)

    def _declared(self, dimension: str, bound: Bound) -> Limit | None:
        wanted = (self.regime_name, bound)
        return next((one for one in DIMENSIONS[dimension].limits if (one.regime, one.bound) == wanted), None)


def _is_standard_gauge(back_to_back: pl.Expr) -> pl.Expr:
    return ((back_to_back - STANDARD_BACK_TO_BACK_MM).abs() < OTHER_GAUGE_MM).fill_null(True)


def inside_by(bound: Bound, value: pl.Expr, limit: pl.Expr) -> pl.Expr:
    return value - limit if bound == "min" else limit - value
