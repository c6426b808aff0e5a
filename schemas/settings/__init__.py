"""The settings of a workspace, as read from wheelwatch.toml."""

from typing import Literal

from pydantic import Field, field_validator

from schemas.settings.display import DisplaySettings
from schemas.settings.export import ExportSettings
from schemas.settings.fleets import FleetSettings
from schemas.settings.labels import LabelSettings
from schemas.settings.models import ModelSettings
from schemas.settings.section import Section
from schemas.settings.serve import ServeSettings
from schemas.settings.sources import SourceSettings

DEFAULT_FLEET = "default"


class Settings(Section):
    """`kpi.settings` adds the targets to these, and `alerts.settings` the alerts and routes."""

    fleets: dict[str, FleetSettings] = Field(default={}, validate_default=True)
    sources: dict[str, SourceSettings] = Field(default={})
    labels: dict[str, LabelSettings] = Field(default={})
    checks: dict[str, Literal["error", "warning", "off"]] = Field(
        default={}, examples=[{"missing_wheels": "off", "unknown_reason": "error"}]
    )
    """The severity of any check, by its name: error (quarantined), warning (kept) or off."""
    models: ModelSettings = ModelSettings()
    display: DisplaySettings = DisplaySettings()
    serve: ServeSettings = ServeSettings()
    export: ExportSettings = ExportSettings()

    @field_validator("fleets")
    @classmethod
    def _every_vehicle_has_a_fleet(cls, fleets: dict[str, FleetSettings]) -> dict[str, FleetSettings]:
        for name, fleet in fleets.items():
            if name != DEFAULT_FLEET and not fleet.vehicles:
                raise ValueError(f'fleet "{name}" chooses no vehicles: add a line like vehicles = ["1*"]')
        return {**fleets, DEFAULT_FLEET: fleets.get(DEFAULT_FLEET, FleetSettings())}
