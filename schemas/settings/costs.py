"""A life-cycle cost study: wheels, costs, strategies and the models of Andrade & Stow (2017).

M is the distance since the last turning, in thousands of `distance_unit`.
"""

from itertools import pairwise
from pathlib import Path
from typing import Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, ValidationError, model_validator

from schemas.dimensions import MILE
from schemas.errors import SettingsError
from schemas.settings.section import Section
from schemas.settings.toml import explain, parse_toml

KM_PER_UNIT = {"km": 1.0, "miles": MILE}
STRETCH = 1.1  # how far past its data a model may be used


class Wheels(Section):
    new_diameter_mm: PositiveFloat
    scrap_diameter_mm: PositiveFloat
    flange_thickness_new_mm: PositiveFloat
    flange_thickness_economic_mm: PositiveFloat  # after economic tyre turning
    flange_thickness_limit_mm: PositiveFloat
    flange_height_new_mm: PositiveFloat
    flange_height_economic_mm: PositiveFloat
    flange_height_limit_mm: PositiveFloat
    diameter_per_flange_mm: PositiveFloat = 5  # the rule of thumb in equation 5

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.scrap_diameter_mm >= self.new_diameter_mm:
            raise ValueError("scrap_diameter_mm must be below new_diameter_mm")
        if not self.flange_thickness_limit_mm <= self.flange_thickness_economic_mm <= self.flange_thickness_new_mm:
            raise ValueError("flange_thickness_economic_mm must lie between the limit and the new thickness")
        if max(self.flange_height_new_mm, self.flange_height_economic_mm) >= self.flange_height_limit_mm:
            raise ValueError("flange_height_limit_mm must be above the heights after turning")
        return self


class Costs(Section):
    """Per wheelset, but unavailability per train."""

    currency: str
    renewal: dict[str, NonNegativeFloat]  # by type of wheelset
    turning: NonNegativeFloat
    inspection: NonNegativeFloat
    inspection_interval: PositiveFloat
    unavailability: NonNegativeFloat
    # The share of a train's unavailability that one wheelset bears, at a planned and at an unplanned visit.
    planned_unavailability_share: float = Field(ge=0, le=1)
    unplanned_unavailability_share: float = Field(ge=0, le=1)


class Trains(Section):
    units: int = Field(ge=2, le=5000)
    vehicles: list[list[str]] = Field(min_length=1)  # of one unit: each vehicle's types of wheelset
    distance_per_year: PositiveFloat  # in thousands


class Turnings(Section):
    """How the distance between turnings is distributed when no fixed interval cuts it short (their Figure 2)."""

    distance: list[NonNegativeFloat] = Field(min_length=2)
    share_turned: list[float]

    @model_validator(mode="after")
    def _is_a_distribution(self) -> Self:
        shares, rising = self.share_turned, all(a < b for a, b in pairwise(self.distance))
        if (
            len(shares) != len(self.distance)
            or not rising
            or shares != sorted(shares)
            or shares[0] != 0
            or shares[-1] > 1
        ):
            raise ValueError("distance must rise, with a share_turned for each that rises from 0 to at most 1")
        return self


class Effects(Section):
    """intercept + Σ distance[k]·Mᵏ⁺¹ + diameter·D + the type's effect + normal random effects."""

    intercept: float = 0
    distance: list[float] = Field(default=[], max_length=3)
    diameter: float = 0
    wheelset: dict[str, float] = Field(default={})
    month_sd: NonNegativeFloat = 0
    unit_sd: NonNegativeFloat = 0
    vehicle_sd: NonNegativeFloat = 0
    noise_sd: NonNegativeFloat = 0


class Damage(Effects):
    """The log odds of one kind of damage, and what it adds to the cut."""

    cut_mm: float = 0
    cut_mm_per_distance: float = 0


class Cut(Section):
    """The stochastic frontier of equation 4: the least cut, less noise, plus a half-normal excess."""

    intercept: float
    flange_thickness: float = 0
    distance: float = 0
    wheelset: dict[str, float] = Field(default={})
    noise_sd: NonNegativeFloat
    excess_sd: NonNegativeFloat


class Wear(Section):
    diameter: Effects  # lost
    flange_thickness: Effects  # gained
    flange_height: Effects


class Strategy(Section):
    name: str
    economic_below_mm: PositiveFloat | None = None
    keep_running_below_mm: PositiveFloat | None = None


class Validity(Section):
    """What the models were fitted on."""

    diameter_mm: tuple[PositiveFloat, PositiveFloat]
    longest_distance: PositiveFloat


class Study(Section):
    distance_unit: Literal["km", "miles"]
    intervals: list[PositiveFloat] = Field(min_length=1)
    seed: int = Field(default=1, ge=0)
    # True takes equation 5 as printed, where a thin flange costs at least a full turning's cut.
    economic_cut_as_printed: bool = True
    strategies: list[Strategy] = Field(min_length=1)  # the first is the one that the others are set against
    wheels: Wheels
    costs: Costs
    trains: Trains
    turnings: Turnings
    wear: Wear
    damage: dict[str, Damage]
    cut: Cut
    validity: Validity

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        wheels, (smallest, largest) = self.wheels, self.validity.diameter_mm
        if unpriced := {kind for vehicle in self.trains.vehicles for kind in vehicle} - set(self.costs.renewal):
            raise ValueError(f'costs.renewal has no price for the wheelset type "{min(unpriced)}"')
        if not all(self.trains.vehicles) or len({s.name for s in self.strategies}) < len(self.strategies):
            raise ValueError("each vehicle needs a wheelset, and each strategy a name of its own")
        if wheels.new_diameter_mm > STRETCH * largest or wheels.scrap_diameter_mm < smallest / STRETCH:
            raise ValueError(
                f"the models were fitted on wheels of {smallest:g} to {largest:g} mm, and say nothing of "
                f"{wheels.scrap_diameter_mm:g} to {wheels.new_diameter_mm:g} mm. "
                "Fit your own with `wheelwatch fit wear`"
            )
        if max(self.intervals) > STRETCH * self.validity.longest_distance:
            raise ValueError(
                f"the models were fitted on distances up to {self.validity.longest_distance:g}, "
                f"and say nothing of {max(self.intervals):g}"
            )
        for strategy in self.strategies:
            for limit in filter(None, (strategy.economic_below_mm, strategy.keep_running_below_mm)):
                if not wheels.scrap_diameter_mm < limit <= wheels.new_diameter_mm:
                    raise ValueError(
                        f'strategy "{strategy.name}": {limit:g} mm is not between the scrap and the new diameter'
                    )
        return self


def read_changed_study(base: Path, changes: Path | None) -> Study:
    """A file in another distance unit, or with every table, stands alone."""
    settings, own = parse_toml(base), parse_toml(changes) if changes else {}
    unit = settings["distance_unit"]
    is_whole = own.get("distance_unit", unit) != unit or own.keys() >= settings.keys()
    try:
        return Study.model_validate(own if is_whole else _merged(settings, own))
    except ValidationError as error:
        raise SettingsError(f"{changes}: {explain(error, Study).replace('settings.md', 'planning.md')}") from None


def _merged(base: object, own: object) -> object:
    if isinstance(base, dict) and isinstance(own, dict):
        return base | {name: _merged(base.get(name), value) for name, value in own.items()}
    return own
