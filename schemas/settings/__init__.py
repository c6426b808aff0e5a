"""The settings of a workspace, as read from wheelwatch.toml."""

from typing import Literal, Self

from pydantic import Field, field_validator, model_validator

from schemas.settings.export import ExportSettings
from schemas.settings.fleets import FleetSettings
from schemas.settings.models import ModelSettings
from schemas.settings.section import Section
from schemas.settings.serve import ServeSettings
from schemas.settings.sources import SourceSettings
from schemas.settings.targets import TargetSettings

DEFAULT_FLEET = "default"


class Settings(Section):
    """All but the alerts' tables, which `alerts.settings` adds from its rules."""

    fleets: dict[str, FleetSettings] = Field(default={}, validate_default=True)
    sources: dict[str, SourceSettings] = Field(default={})
    checks: dict[str, Literal["error", "warning", "off"]] = Field(
        default={}, examples=[{"missing_wheels": "off", "unknown_reason": "error"}]
    )
    """The severity of any check, by its name: error (quarantined), warning (kept) or off."""
    targets: dict[str, TargetSettings] = Field(default={})
    models: ModelSettings = ModelSettings()
    serve: ServeSettings = ServeSettings()
    export: ExportSettings = ExportSettings()

    @field_validator("fleets")
    @classmethod
    def _every_vehicle_has_a_fleet(cls, fleets: dict[str, FleetSettings]) -> dict[str, FleetSettings]:
        for name, fleet in fleets.items():
            if name != DEFAULT_FLEET and not fleet.vehicles:
                raise ValueError(f'fleet "{name}" chooses no vehicles: add a line like vehicles = ["1*"]')
        return {**fleets, DEFAULT_FLEET: fleets.get(DEFAULT_FLEET, FleetSettings())}

    @model_validator(mode="after")
    def _checks_exist(self) -> Self:
        from schemas.checks import CHECKS  # which are themselves written against the settings

        for name, severity in self.checks.items():
            if name not in CHECKS:
                raise ValueError(f"checks.{name} is not a check. The checks are {', '.join(CHECKS)}")
            if CHECKS[name].fixed and severity != CHECKS[name].severity:
                raise ValueError(f"checks.{name} cannot be changed: such a row cannot be made into a record")
        return self
