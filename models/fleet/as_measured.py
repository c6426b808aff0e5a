"""What a fleet's rows show before they are checked: how noisy its gauge is, and whether its wheels are of one size."""

import math

import polars as pl
from pandera.typing.polars import DataFrame

from schemas.settings.fleets import FleetSettings
from schemas.tables.stock import OtherSizes

# These are judgements.
FEWEST_CHANGES = 20  # with fewer, the 90th percentile would rest on one or two readings
RISING_SHARE = 0.02  # of the changes must be rises, for the gauge to count as noisy
# The tolerance, in distances from the median change to the 90th percentile. For normal noise that is 3.3 × 1.28 = 4.2
# SD, which about one sound reading in 80,000 exceeds.
TOLERATED = 3.3
# A vehicle has another size of wheel if it is turned, or mostly runs, so far under the scrap diameter, or is so far
# over the new one. Running gets more room, as that may be a true breach.
UNDER_WHEN_TURNED_MM, UNDER_MM, OVER_MM = 10, 25, 10
USUAL_METAL_SHARE = 0.11  # of the new diameter, where the settings give no scrap diameter: 100 mm of a 920 mm wheel
SIZE_RATIOS = (0.6, 1.6)  # further from the fleet's than this is a radius, or another unit
FEWEST_VEHICLES = 2  # of each size, as one alone may be mistyped


def gauge_tolerance_mm(changes: pl.Series, offsets: pl.Series, fleet: FleetSettings) -> float:
    """How much a diameter may seem to grow between records: the gauge's noise plus its offset from the lathe.

    It is in whole millimetres so that it seldom moves, as every row is checked again when it does.

    Args:
        changes: In diameter, from one inspection to the next.
        offsets: Of inspections from what the lathe measured.
        fleet: A tolerance that its settings give is used as it is.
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
    """Each of `vehicles` has its `smallest_mm`, `median_mm`, `largest_mm` and `smallest_turned_mm`, less outliers."""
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
