"""Settings for when the job runs and where its alerts are sent."""

import socket
from datetime import datetime
from typing import Literal, get_args

from cronsim import CronSim, CronSimError
from pydantic import Field, field_validator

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
    fleets: list[str] = Field(default=[], examples=[["default"]])
    """Send only these fleets' alerts. Unset: all."""
    rules: list[AlertRule] = Field(default=[], examples=[["abnormal_cut", "limit_breach"]])
    """Send only these rules' alerts. Unset: all."""
    min_severity: Severity = "warning"
    """The least severity that is sent: info, warning or critical."""
    digest_hour: int | None = Field(default=None, ge=0, le=23, examples=[7])
    """Send one digest a day, at the first run from this local hour on. Unset: send at once."""


class ServeSettings(Section):
    """The schedule of `wheelwatch serve`, and the status page."""

    interval_minutes: float = Field(default=60, ge=0.1)
    """Minutes between runs."""
    cron: str | None = Field(default=None, examples=["0 6 * * *"])
    """A cron line in local time, to use instead of the interval."""
    host: str = "127.0.0.1"
    """The address that the page listens on. On any but loopback it is read-only, unless `editors` is set."""
    port: int = Field(default=8501, ge=1, le=65535)
    """The page's port."""
    page_url: str | None = Field(default=None, pattern=r"^https?://\S+$", examples=["https://wheels.example.org"])
    """Where people reach the page, for links in notifications. Unset: its host and port."""
    editors: list[str] = Field(default=[], examples=[["engineer@example.org"]])
    """The e-mail addresses that may act on alerts after signing in to the page."""
    heartbeat_url: str | None = Field(default=None, repr=False, examples=["${WHEELWATCH_HEARTBEAT_URL}"])
    """Fetched after each run that succeeds, so that an outside monitor can notice when none does."""

    @field_validator("cron")
    @classmethod
    def _is_a_cron_line(cls, line: str | None) -> str | None:
        try:
            if line is not None:
                CronSim(line, datetime.now())
        except CronSimError as error:
            raise ValueError(f'not a cron line like "0 6 * * *" ({error})') from None
        return line

    @property
    def link(self) -> str:
        host = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname()}.get(self.host, self.host)
        return (self.page_url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}").rstrip("/")
