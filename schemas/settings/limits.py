"""The settings of in-service limits. Those of single dimensions are made from their declarations."""

import math
from typing import Any

from pydantic import Field, NonNegativeFloat, PositiveFloat, create_model

from schemas.dimensions import DIMENSIONS, Limit
from schemas.settings.section import Section


def _setting(limit: Limit) -> tuple[object, object]:
    if not isinstance(limit.mm, dict):
        return NonNegativeFloat, Field(default=limit.mm, description=f"From {limit.source}.")
    sizes = ", ".join(f"{mm:g} up to {size:g} mm diameter" for size, mm in limit.mm.items() if size < math.inf)
    largest = limit.mm[math.inf]
    words = f"Unset: {sizes}, else {largest:g} ({limit.source})."
    return NonNegativeFloat | None, Field(default=None, examples=[largest], description=words)


_FIELDS: dict[str, Any] = {
    f"{name}_{limit.bound}_mm": _setting(limit) for name, dimension in DIMENSIONS.items() for limit in dimension.limits
}


class LimitSettings(create_model("_OfDimensions", __base__=Section, **_FIELDS)):  # type: ignore[misc]
    """In-service limits. A wheel beyond one is a valid record, and raises `limit_breach`."""

    axle_difference_mm: PositiveFloat = 2
    """Largest difference in diameter on one axle. 49 CFR 229.73 allows about 2 mm when turned."""
    bogie_difference_mm: PositiveFloat = 19
    """Largest difference in diameter in one bogie. 49 CFR 229.73 allows about 19 mm."""
    vehicle_difference_mm: PositiveFloat | None = Field(default=None, examples=[13])
    """Largest difference in diameter across a vehicle. Unset: not checked, as operators differ widely."""
