"""The settings of a workspace, as read from wheelwatch.toml."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from schemas.checks.rules import RULES
from schemas.settings.alerts import AlertSettings
from schemas.settings.fleets import FleetSettings
from schemas.settings.models import ModelSettings
from schemas.settings.notify import RouteSettings, ServeSettings
from schemas.settings.section import Section
from schemas.settings.sources import SourceSettings

DEFAULT_FLEET = "default"


class Settings(Section):
    fleets: dict[str, FleetSettings] = Field(default={}, validate_default=True)
    sources: dict[str, SourceSettings] = Field(default={})
    checks: dict[str, Literal["error", "warning", "off"]] = Field(
        default={}, examples=[{"missing_wheels": "off", "unknown_reason": "error"}]
    )
    """The severity of any check, by its name: error (quarantined), warning (kept) or off."""
    models: ModelSettings = ModelSettings()
    alerts: AlertSettings = AlertSettings()
    routes: dict[str, RouteSettings] = Field(default={})
    serve: ServeSettings = ServeSettings()

    @field_validator("fleets")
    @classmethod
    def _every_vehicle_has_a_fleet(cls, fleets: dict[str, FleetSettings]) -> dict[str, FleetSettings]:
        for name, fleet in fleets.items():
            if name != DEFAULT_FLEET and not fleet.vehicles:
                raise ValueError(f'fleet "{name}" chooses no vehicles: add a line like vehicles = ["1*"]')
        return {**fleets, DEFAULT_FLEET: fleets.get(DEFAULT_FLEET, FleetSettings())}

    @model_validator(mode="after")
    def _names_exist(self) -> Self:
        for name, severity in self.checks.items():
            if name not in RULES:
                raise ValueError(f"checks.{name} is not a check. The checks are {', '.join(RULES)}")
            if RULES[name].fixed and severity != RULES[name].severity:
                raise ValueError(f"checks.{name} cannot be changed: such a row cannot be made into a record")
        for name, route in self.routes.items():
            if unknown := set(route.fleets) - set(self.fleets):
                raise ValueError(f'routes.{name}.fleets names "{min(unknown)}", which is not a fleet')
        return self

    def severity(self, rule: str) -> str:
        """The severity in force for one check."""
        return self.checks.get(rule, RULES[rule].severity)
