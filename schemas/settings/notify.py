"""Settings for where alerts are sent."""

from typing import Literal, get_args

from pydantic import Field

from schemas.settings.section import Section

Severity = Literal["info", "warning", "critical"]
SEVERITIES: tuple[Severity, ...] = get_args(Severity)

AlertRule = Literal[
    "abnormal_cut",
    "abnormal_wear",
    "limit_breach",
    "hazard_change",
    "hazard_threshold",
    "high_frailty",
    "scrap_due",
    "data_quality",
    "stale_feed",
    "pipeline_failure",
]
ALERT_RULES: tuple[AlertRule, ...] = get_args(AlertRule)


class RouteSettings(Section):
    """One table per destination. With none, alerts are stored and shown but not sent."""

    url: str = Field(min_length=1, repr=False, examples=["${WHEELWATCH_MAIL_URL}"])
    """An Apprise URL. ${NAME} stands for an environment variable: keep passwords and tokens there."""
    fleets: list[str] = Field([], examples=[["default"]])
    """Send only these fleets' alerts. Unset: all."""
    rules: list[AlertRule] = Field([], examples=[["abnormal_cut", "limit_breach"]])
    """Send only these rules' alerts. Unset: all."""
    min_severity: Severity = "warning"
    """The least severity that is sent: info, warning or critical."""
    digest_hour: int | None = Field(None, ge=0, le=23, examples=[7])
    """Send one digest a day, at the first run from this local hour on. Unset: send at once."""
