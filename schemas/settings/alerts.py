"""Thresholds of the detectors."""

from pydantic import Field

from schemas.settings.section import Section


class AlertSettings(Section):
    """How much evidence raises an alert. docs/benchmarks.md gives the error rates of the defaults."""

    cut_false_alerts_per_100_visits: float = Field(default=0.5, gt=0, le=10)
    """The rate of false `abnormal_cut` alerts that its limit is set for."""
    cut_min_ratio: float = Field(default=2, ge=1)
    """A cut, or one interval's wear, is abnormal only when it is also this many times the expected one."""
    wear_z: float = Field(default=3.5, gt=0)
    """How many robust standard deviations above the fleet raise `abnormal_wear`."""
    wear_min_ratio: float = Field(default=1.5, ge=1)
    """A bogie's wear rate, or a drift in its cuts, is abnormal only at this many times the usual."""
    hazard_threshold_fleet: float = Field(default=6.5, gt=0)
    """The CUSUM evidence that raises `hazard_change` for a fleet. One more gives about a third as many false ones."""
    hazard_threshold_reason: float = Field(default=8, gt=0)
    """The same for one reason."""
    hazard_threshold_bogie: float = Field(default=8, gt=0)
    """The same for one bogie."""
    frailty_ratio: float = Field(default=1.5, ge=1)
    """`high_frailty` is raised when the whole 95% interval of a group's frailty is above this."""
    scrap_notice_days: int = Field(default=90, ge=0)
    """`scrap_due` is raised this many days before the likeliest scrap date."""
    change_point_notice_km: float = Field(default=20_000, ge=0)
    """`hazard_threshold` is raised this far before the distance at which the hazard jumps."""
    stale_after_days: int | None = Field(default=None, ge=1, examples=[14])
    """Days without a new record that raise `stale_feed`. Unset: twice the feed's own longer gaps."""
