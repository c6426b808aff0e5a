"""Settings for when the job runs, and for the status page."""

import socket
from datetime import datetime
from itertools import pairwise

from pydantic import Field, field_validator

from schemas.settings.section import Section

SHORTEST_INTERVAL_MINUTES = 0.1


class ServeSettings(Section):
    """The schedule of `wheelwatch serve`, and the status page."""

    interval_minutes: float = Field(default=60, ge=SHORTEST_INTERVAL_MINUTES)
    """Minutes between runs."""
    cron: str | None = Field(default=None, examples=["0 6 * * *"])
    """A cron line in local time (minute, hour, day, month, weekday), to use instead of the interval."""
    host: str = "127.0.0.1"
    """The address that the page listens on. On any but loopback it is read-only, unless `editors` is set."""
    port: int = Field(default=8501, ge=1, le=65535)
    """The page's port."""
    page_url: str | None = Field(default=None, pattern=r"^https?://\S+$", examples=["https://wheels.example.org"])
    """Where people reach the page, for links in notifications. Unset: its host and port."""
    editors: list[str] = Field(default=[], examples=[["engineer@example.org"]])
    """The e-mail addresses that may act on alerts, and load or mend records, after signing in to the page."""
    heartbeat_url: str | None = Field(default=None, repr=False, examples=["${WHEELWATCH_HEARTBEAT_URL}"])
    """Fetched after each run that succeeds and delivers all, so that an outside monitor notices when none does."""

    @field_validator("cron")
    @classmethod
    def _is_a_cron_line(cls, line: str | None) -> str | None:
        """By croniter, the parser inside Prefect. Others take the first of six fields for the second."""
        from croniter import croniter

        if line is None:
            return None
        try:
            times = croniter(line, datetime.now())
            coming = [times.get_next(float) for _ in range(4)]
        except ValueError as error:
            raise ValueError(f'not a cron line like "0 6 * * *" ({str(error).rstrip(".")})') from None
        if min(later - sooner for sooner, later in pairwise(coming)) < 60 * SHORTEST_INTERVAL_MINUTES:
            raise ValueError(
                "a sixth field is read as the second, so this would run again and again within a minute. "
                'Give five fields: "0 6 * * *" is 06:00 each day'
            )
        return line

    @property
    def link(self) -> str:
        host = {"0.0.0.0": socket.gethostname(), "::": socket.gethostname()}.get(self.host, self.host)
        return (self.page_url or f"http://{f'[{host}]' if ':' in host else host}:{self.port}").rstrip("/")
