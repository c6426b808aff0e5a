"""The settings of in-service limits. Those of single dimensions are made from their declarations."""

from typing import Annotated, Any

from pydantic import BeforeValidator, Field, NonNegativeFloat, PositiveFloat, create_model, field_validator

from schemas.dimensions import DIMENSIONS, Bound, Dimension, RegimeName
from schemas.settings.section import Section

# "off" is kept as None. A limit that is not set is told from it by `model_fields_set`.
_MAY_BE_OFF = BeforeValidator(lambda value: None if value is False or value == "off" else value)
_Size = Annotated[NonNegativeFloat | None, _MAY_BE_OFF]
_Difference = Annotated[PositiveFloat | None, _MAY_BE_OFF]


def limit_key(dimension: str, bound: Bound) -> str:
    return f"{dimension}_{bound}_mm"


def _setting(dimension: Dimension, bound: Bound) -> tuple[object, object]:
    known = [limit for limit in dimension.limits if limit.bound == bound]
    example = list(known[0].classes.values())[-1] if known else 1
    words = f"The {'least' if bound == 'min' else 'greatest'} {dimension.words} allowed, in place of the regime's."
    # Programs that read the settings find the TSI's plain figures here; only a figure that was set counts as set.
    default = known[0].mm if known and known[0].regime == "tsi" and not isinstance(known[0].mm, dict) else None
    return _Size, Field(default=default, examples=[example], description=words)


# The least diameter is the fleet's scrap_diameter_mm.
_FIELDS: dict[str, Any] = {
    limit_key(name, bound): _setting(dimension, bound)
    for name, dimension in DIMENSIONS.items()
    for bound in dimension.bounds
    if name != "diameter"
}


class LimitSettings(create_model("_OfDimensions", __base__=Section, **_FIELDS)):  # type: ignore[misc]
    """In-service limits. A wheel beyond one is a valid record, and raises `limit_breach`. Any may be "off"."""

    over_flanges_min_mm: _Size = Field(default=None, examples=[1410])
    """The least distance over an axle's flanges, which is back-to-back plus both their thicknesses."""
    over_flanges_max_mm: _Size = Field(default=None, examples=[1426])
    """The greatest."""
    axle_when_turned_difference_mm: _Difference = Field(default=None, examples=[0.5])
    """Largest difference in diameter on one axle as it leaves the lathe, or is fitted, in place of the regime's."""
    axle_difference_mm: _Difference = Field(default=2, examples=[2])
    """Largest difference in diameter on one axle, in service too, in place of the regime's."""
    bogie_difference_mm: _Difference = Field(default=19, examples=[19])
    """The same in one bogie."""
    vehicle_difference_mm: _Difference = Field(default=None, examples=[13])
    """The same across a vehicle."""
    regime: RegimeName | None = Field(default=None, examples=["tsi"])
    """tsi, us-locomotive, us-freight, russian-wagon, indian-coach or none. Unset: tsi, if the fleet fits it."""
    warning: dict[str, float] = Field(default={}, examples=[{"flange_thickness_min_mm": 24, "diameter_min_mm": 1160}])
    """A warning level for any limit of one dimension. A wheel that has passed one raises `limit_due`."""

    @field_validator("warning")
    @classmethod
    def _names_limits(cls, levels: dict[str, float]) -> dict[str, float]:
        keys = [limit_key("diameter", "min"), *_FIELDS]
        if unknown := set(levels) - set(keys):
            raise ValueError(f'"{min(unknown)}" is not a limit. The limits are {", ".join(keys)}')
        return levels

    def is_set(self, key: str) -> bool:
        """To a figure, or off."""
        return key in self.model_fields_set

    def own(self, key: str) -> float | None:
        """The figure that the user set, if any."""
        return getattr(self, key) if self.is_set(key) else None
