"""Thresholds of the detectors."""

from pydantic import Field

from schemas.settings.section import Section


class AlertSettings(Section):
    """How much evidence raises an alert. docs/benchmarks.md gives the error rates of the defaults."""

    cut_false_alerts_per_100_visits: float = Field(0.3, gt=0, le=10)
    """The rate of false `abnormal_cut` alerts that the limit is set for."""
    cut_min_ratio: float = Field(2, ge=1)
    """A cut is abnormal only when it is also this many times the expected one."""
