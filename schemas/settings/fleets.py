"""Settings that describe one fleet: its wheels, its odometers and its limits."""

from typing import Annotated, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, NonNegativeFloat, PositiveFloat, model_validator

from schemas.dimensions import LARGEST_WHEEL_MM, SMALLEST_WHEEL_MM
from schemas.settings.limits import LimitSettings
from schemas.settings.section import Section
from schemas.settings.sizes import in_mm, require_possible


def _of_a_wheel(mm: float) -> float:
    require_possible(mm, "diameter", SMALLEST_WHEEL_MM, LARGEST_WHEEL_MM)
    return mm


_Diameter = Annotated[float, BeforeValidator(in_mm), AfterValidator(_of_a_wheel)]


class PlanningSettings(Section):
    """Prices and today's policy, for `wheelwatch plan`. Unset prices are borrowed from Andrade & Stow (2017)."""

    currency: str = "GBP"
    """What the prices are in. In any but GBP, all four prices must be set."""
    renewal_cost: NonNegativeFloat | None = Field(default=None, examples=[9050])
    """Of one wheelset."""
    turning_cost: NonNegativeFloat | None = Field(default=None, examples=[320])
    """Of one wheelset."""
    inspection_cost: NonNegativeFloat | None = Field(default=None, examples=[33])
    """Of one wheelset."""
    unavailability_cost: NonNegativeFloat | None = Field(default=None, examples=[1550])
    """Of one stop of a vehicle, shared among its wheelsets."""
    inspection_interval_km: PositiveFloat = 25750
    """Distance between inspections; the paper's 16,000 miles."""
    turning_interval_km: PositiveFloat | None = Field(default=None, examples=[60000])
    """The fixed interval at which wheels are turned today. Unset: taken from the planned turnings, if any."""
    economic_below_mm: PositiveFloat | None = Field(default=None, examples=[1170])
    """The diameter at or below which economic tyre turning is used today. Unset: it is not used."""
    flange_thickness_economic_mm: PositiveFloat | None = Field(default=None, examples=[28.5])
    """The flange thickness after an economic turning. Unset: 2.5 mm under a full one's."""

    @model_validator(mode="after")
    def _one_currency(self) -> Self:
        prices = (self.renewal_cost, self.turning_cost, self.inspection_cost, self.unavailability_cost)
        if self.currency != "GBP" and None in prices:
            raise ValueError(f"with currency {self.currency}, set all four prices: the borrowed ones are in GBP")
        return self


class FleetSettings(Section):
    """One table per fleet. `default` takes every vehicle that no other fleet claims."""

    vehicles: list[str] = Field(default=[], examples=[["1*", "IORE-??"]])
    """Patterns that choose this fleet's vehicles: * is any text, ? any one character."""
    new_diameter_mm: _Diameter | None = Field(default=None, examples=[1250])
    """Diameter of a new wheel, in mm or with its unit: "36 in". Unset: what is plausible comes from the data."""
    scrap_diameter_mm: _Diameter | None = Field(default=None, examples=[1150])
    """Diameter at which a wheel is scrapped. Forecasts of scrapping need it."""
    odometer: Literal["bogie", "vehicle"] = "bogie"
    """Whose running total the odometer column holds."""
    max_cut_mm: PositiveFloat | None = Field(default=None, examples=[100])
    """A deeper cut is a recording error. Unset: new less scrap diameter, else a tenth of the diameter."""
    gauge_tolerance_mm: NonNegativeFloat = 1
    """How far two measurements of one diameter may differ."""
    renewal_jump_mm: PositiveFloat = 15
    """A diameter that grows by more than this between records is taken for a new wheel."""
    max_km_per_day: PositiveFloat = 2000
    """An odometer that averages more is misread. The busiest high-speed trains come near 2,000."""
    pairing_days: int = Field(default=14, ge=0)
    """How many days may lie between the before and the after half of one turning."""
    reasons: list[str] = Field(default=[], examples=[["flat", "shelling"]])
    """The depot's own reasons for turning, known besides the 15 standard codes."""
    feed_ended: bool = False
    """No more records are expected, as of a withdrawn fleet. Its silence raises no alert, and nothing is due."""
    limits: LimitSettings = LimitSettings()
    planning: PlanningSettings = PlanningSettings()

    @model_validator(mode="after")
    def _scrap_is_below_new(self) -> Self:
        new, scrap = self.new_diameter_mm, self.scrap_diameter_mm
        if new is not None and scrap is not None and scrap >= new:
            raise ValueError(f"scrap_diameter_mm ({scrap:g}) must be below new_diameter_mm ({new:g})")
        return self
