"""Settings for how figures are shown."""

from typing import Literal

from schemas.settings.section import Section


class DisplaySettings(Section):
    """How figures are shown to people. What is stored or exported is always metric."""

    units: Literal["metric", "imperial"] = "metric"
    """metric, or imperial for inches and miles in the page, messages, the report, sheets and what commands print."""
