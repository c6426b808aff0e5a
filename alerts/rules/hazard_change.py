"""hazard_change: turnings have come faster since some date, for the fleet, a reason or a bogie."""

from pydantic import Field

from alerts.rule import FleetView, Rule, Topic
from alerts.signal import About, Signal, named
from kpi.wording import roughly
from schemas.reasons import REASONS
from schemas.settings.section import Section
from schemas.tables.alerts import HazardMonitor, WatchLevel


class Thresholds(Section):
    # Set on simulated fleets, for under one false alert in ten fleet-years (docs/benchmarks.md). Reasons and bogies
    # need more evidence, as many of them are watched at once.
    hazard_threshold_fleet: float = Field(default=6.5, gt=0)
    """The CUSUM evidence that raises `hazard_change` for a fleet. One more gives about a third as many false ones."""
    hazard_threshold_reason: float = Field(default=8, gt=0)
    """The same for one reason."""
    hazard_threshold_bogie: float = Field(default=8, gt=0)
    """The same for one bogie."""

    def by_level(self) -> dict[WatchLevel, float]:
        return {
            "fleet": self.hazard_threshold_fleet,
            "reason": self.hazard_threshold_reason,
            "bogie": self.hazard_threshold_bogie,
        }


def _detect(fleet: FleetView, settings: Thresholds) -> list[Signal]:
    from models.monitoring.hazard import watch_hazard  # SciPy, which reading the settings should not wait for

    name, visits = fleet.name, fleet.history.visits
    watch = watch_hazard(fleet.history, settings.by_level())
    fleet.keep(HazardMonitor, watch.chart)
    signals, use = [], "distance" if fleet.history.service_days is None else "time in service"
    for rise in watch.rises:
        about, ratio = About(name, simulated=bool(visits["simulated"].any())), rise.turnings / max(rise.expected, 1e-9)
        who, check = f"Fleet {name}: turnings", "track, brakes, wheel supplier or turning practice"
        if rise.level == "reason":
            who += f" for {REASONS.get(rise.subject, rise.subject)}"
        elif rise.level == "bogie":
            [bogie] = named(visits.filter(bogie_key=rise.subject).tail(1))
            about, who, check = About.of(bogie), f"{bogie['name']}: turnings", "its running gear or its duty"
        advice = f"Check what changed then: {check}."
        if rise.may_be_seasonal:
            advice = (
                "It may be seasonal, as with leaf fall: a season is allowed for once the records have shown it twice. "
                f"If it is not usual at this time of year, check what changed then: {check}."
            )
        signals.append(
            Signal(
                f"{name}|{rise.level}|{rise.subject}",
                f"{who} have come at {ratio:.1f} times the usual risk since about {rise.since}. There were "
                f"{rise.turnings}, where {roughly(rise.expected)} were expected for the {use} and season.",
                about._replace(month_only=False),
                rise.since,
                {
                    "turnings": rise.turnings,
                    "expected": round(rise.expected, 1),
                    "hazard_ratio": round(ratio, 2),
                    "evidence": round(rise.evidence, 1),
                    "threshold": settings.by_level()[rise.level],
                },
                "critical" if rise.level == "fleet" and not rise.may_be_seasonal else "warning",
                weak=rise.is_the_fleets,
                advice=advice,
            )
        )
    return signals


RULE = Rule(
    "hazard_change",
    label="More turnings",
    topic=Topic.WHEELS,
    severity="critical for the fleet unless it may be seasonal, else warning",
    raised_when="Turnings have come faster since some date, for the fleet, a reason or a bogie",
    ending="The rate of turnings is back to normal, or has lasted so long that it is the new normal.",
    ending_is_news=True,
    thresholds=Thresholds,
    of_fleet=_detect,
    follows_the_clock=False,
)
