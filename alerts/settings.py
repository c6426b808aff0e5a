"""The settings of alerts and routes, and with them all of wheelwatch.toml."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from alerts.rules import RULES
from kpi.settings import KpiSettings
from schemas.checks import CHECKS
from schemas.settings.section import Section
from schemas.settings.spelling import did_you_mean
from schemas.tables.alerts import Severity

# pydantic lists the last base's fields first.
_THRESHOLDS: list[Any] = [rule.thresholds for rule in reversed(RULES.values()) if rule.thresholds]


class AlertSettings(*_THRESHOLDS):  # type: ignore[misc]
    """How much evidence raises an alert. docs/benchmarks.md gives the error rates of the defaults."""

    history_after_days: int = Field(default=180, ge=1)
    """An alert about a single event that is already older than this is stored as resolved, and not sent."""


class RouteSettings(Section):
    """One table per destination. With none, alerts are stored and shown but not sent."""

    url: str = Field(min_length=1, repr=False, examples=["${WHEELWATCH_MAIL_URL}"])
    """An Apprise URL. ${NAME} stands for an environment variable: keep passwords and tokens there."""
    fleets: list[str] = Field(default=[], examples=[["default"]])
    """Send only these fleets' alerts. Unset: all."""
    rules: list[str] = Field(default=[], examples=[["abnormal_cut", "limit_breach"]])
    """Send only these rules' alerts. Unset: all."""
    min_severity: Severity = "warning"
    """The least severity that is sent: info, warning or critical."""
    digest_hour: int | None = Field(default=None, ge=0, le=23, examples=[7])
    """Send one digest a day, at the first run from this local hour on. Unset: send at once."""
    remind_after_days: int = Field(default=7, ge=0)
    """Send a critical alert again after this many days, until someone acknowledges it. 0: never."""
    summary: Literal["weekly", "monthly"] | None = Field(default=None, examples=["weekly"])
    """Also send a weekly or monthly summary: the targets, what changed, and what is due."""

    @field_validator("rules")
    @classmethod
    def _rules_exist(cls, names: list[str]) -> list[str]:
        if unknown := set(names) - set(RULES):
            advice = did_you_mean(min(unknown), RULES)
            raise ValueError(f'"{min(unknown)}" is not an alert rule.{advice} The rules are {", ".join(RULES)}')
        return names


class WorkspaceSettings(KpiSettings):
    alerts: AlertSettings = AlertSettings()
    routes: dict[str, RouteSettings] = Field(default={})

    @model_validator(mode="after")
    def _checks_exist(self) -> Self:
        for name, severity in self.checks.items():
            if name not in CHECKS:
                advice = did_you_mean(name, CHECKS)
                raise ValueError(f"checks.{name} is not a check.{advice} The checks are {', '.join(CHECKS)}")
            if CHECKS[name].fixed and severity != CHECKS[name].severity:
                raise ValueError(f"checks.{name} cannot be changed: such a row cannot be made into a record")
        return self

    @model_validator(mode="after")
    def _fleets_exist(self) -> Self:
        chosen = {f"routes.{name}": route.fleets for name, route in self.routes.items()}
        chosen |= {f"targets.{name}": target.fleets for name, target in self.targets.items()}
        for table, fleets in chosen.items():
            if unknown := set(fleets) - set(self.fleets):
                raise ValueError(f'{table}.fleets names "{min(unknown)}", which is not a fleet')
        return self
