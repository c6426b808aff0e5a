"""The settings of in-service limits. Those of single dimensions are made from their declarations."""

from typing import Annotated, Any

from pydantic import (
    BeforeValidator,
    Field,
    NonNegativeFloat,
    PositiveFloat,
    ValidationInfo,
    create_model,
    field_validator,
)

from schemas.dimensions import BOUNDS, DIMENSIONS, Bound, Dimension, RegimeName
from schemas.settings.section import Section
from schemas.settings.sizes import in_mm, require_possible
from schemas.settings.spelling import did_you_mean

# "off" is kept as None. A limit that is not set is told from it by `model_fields_set`.
_MAY_BE_OFF = BeforeValidator(lambda value: None if value is False or value == "off" else in_mm(value))
_Size = Annotated[NonNegativeFloat | None, _MAY_BE_OFF]
_Difference = Annotated[PositiveFloat | None, _MAY_BE_OFF]
# A limit may lie well under the least size that is plausible in a record, as on trams and the narrowest gauges.
_UNDER_PLAUSIBLE = 0.6
# Limits on wear, and on qR, are never finer than this, which is about what a gauge can tell. Those on run-out are.
_FINEST_MM = 0.5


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


def _possible(dimension: Dimension) -> tuple[float, float]:
    least, most = dimension.plausible_mm
    return max(_UNDER_PLAUSIBLE * least, 0 if dimension.name.endswith("runout") else _FINEST_MM), most


# For each limit: what it is of, the least and the most that it can be, and which way it bounds.
_POSSIBLE = {
    limit_key(name, bound): (dimension.words, *_possible(dimension), bound)
    for name, dimension in DIMENSIONS.items()
    for bound in dimension.bounds
} | {
    limit_key("over_flanges", bound): ("distance over its flanges", 300, 1800, bound)  # 15 in gauge to 1676 mm
    for bound in BOUNDS
}


class LimitSettings(create_model("_OfDimensions", __base__=Section, **_FIELDS)):  # type: ignore[misc]
    """In-service limits. A wheel beyond one is a valid record, and raises `limit_breach`. Any may be "off".

    A size is a number of mm, or text with its unit: "7/8 in", "1 1/16 in", "0.875 in" or "22 mm".
    """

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
    warning: dict[str, Annotated[float, BeforeValidator(in_mm)]] = Field(
        default={}, examples=[{"flange_thickness_min_mm": 24, "diameter_min_mm": 1160}]
    )
    """A warning level for any limit of one dimension. A wheel that has passed one raises `limit_due`."""

    @field_validator(*_POSSIBLE, check_fields=False)
    @classmethod
    def _a_wheel_could_have_it(cls, mm: float | None, field: ValidationInfo) -> float | None:
        if mm is not None:
            require_possible(mm, *_POSSIBLE[field.field_name or ""])
        return mm

    @field_validator("warning")
    @classmethod
    def _names_limits(cls, levels: dict[str, float]) -> dict[str, float]:
        keys = [limit_key("diameter", "min"), *_FIELDS]
        if unknown := set(levels) - set(keys):
            advice = did_you_mean(min(unknown), keys)
            raise ValueError(f'"{min(unknown)}" is not a limit.{advice} The limits are {", ".join(keys)}')
        for key, mm in levels.items():
            require_possible(mm, *_POSSIBLE[key])
        return levels

    def is_set(self, key: str) -> bool:
        """To a figure, or off."""
        return key in self.model_fields_set

    def own(self, key: str) -> float | None:
        """The figure that the user set, if any."""
        return getattr(self, key) if self.is_set(key) else None
