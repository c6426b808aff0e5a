"""What a fleet's rows show before they are judged: how noisy its gauge is, and whether its wheels are of one size."""

import math

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.settings.fleets import FleetSettings
from schemas.tables.stock import OtherSizes

FEWEST_CHANGES = 20
RISING_SHARE = 0.02
TOLERATED = 3.3  # times the rise that one change in ten exceeds; 4.2 standard deviations
UNDER_WHEN_TURNED_MM, UNDER_MM, OVER_MM = 10, 25, 10  # beyond the fleet's diameters by so much is another size
USUAL_METAL_SHARE = 0.11  # of the diameter, where the settings do not say
SIZE_RATIOS = (0.6, 1.6)  # further from the fleet's than this is a radius, or another unit
FEWEST_VEHICLES = 2


def gauge_tolerance_mm(changes: pl.Series, offsets: pl.Series, fleet: FleetSettings) -> float:
    """From the `changes` in diameter between inspections, and their `offsets` from what the lathe measured.

    It is in whole millimetres, so that it seldom moves: each time that it does, all is judged again.
    """
    usual = fleet.gauge_tolerance_mm
    if "gauge_tolerance_mm" in fleet.model_fields_set:
        return usual
    offset = round(abs(offsets.quantile(0.5) or 0)) if len(offsets) >= FEWEST_CHANGES else 0
    return max(usual, min(max(usual, _noise_mm(changes)) + offset, fleet.renewal_jump_mm / 2))


def _noise_mm(changes: pl.Series) -> int:
    """Wear only lowers the changes, so their upper side is noise. If they hardly ever rise, what differs is wear."""
    if len(changes) < FEWEST_CHANGES or (changes > 0).sum() < RISING_SHARE * len(changes):
        return 0
    rise = (changes.quantile(0.9, "higher") or 0) - (changes.quantile(0.5, "lower") or 0)
    return math.ceil(round(TOLERATED * rise, 1))


def other_sizes(vehicles: pl.DataFrame, fleet: FleetSettings) -> DataFrame[OtherSizes]:
    """Each of `vehicles` has its `smallest_mm`, `median_mm`, `largest_mm` and `smallest_turned_mm`, strays aside."""
    if vehicles.height < 2 * FEWEST_VEHICLES:
        return OtherSizes.of([])
    smallest, largest = pl.col("smallest_mm"), pl.col("largest_mm")
    new = fleet.new_diameter_mm or vehicles["largest_mm"].top_k(FEWEST_VEHICLES).sort()[0]
    scrap = fleet.scrap_diameter_mm or new * (1 - USUAL_METAL_SHARE)
    middle = (new + scrap) / 2
    # No lathe turns a wheel far under its scrap size. A few wheels may be worn there, and that is a breach.
    is_under = (pl.col("smallest_turned_mm") < scrap - UNDER_WHEN_TURNED_MM).fill_null(False) | (
        pl.col("median_mm") < scrap - UNDER_MM
    )
    is_other = (is_under & (largest < middle)) | ((largest > new + OVER_MM) & (smallest > middle))
    others = vehicles.filter(is_other, (largest / new).is_between(*SIZE_RATIOS))
    is_mixed = min(others.height, vehicles.filter(~is_other).height) >= FEWEST_VEHICLES
    return OtherSizes.of(others.sort("vehicle") if is_mixed else [])
