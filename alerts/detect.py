"""Running every detector on the warehouse. A detector that fails stops no other."""

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import date

import polars as pl

from alerts.detectors import feed, outlook
from alerts.detectors.abnormal_cut import abnormal_cuts
from alerts.detectors.abnormal_wear import abnormal_wear
from alerts.detectors.hazard_change import watch_hazard
from alerts.detectors.limit_breach import limit_breaches, mismatched_diameters
from alerts.signal import Signal
from kpi.fleet_models import STEPWISE, TURNING_INTERVAL, WHEEL_LIFE
from kpi.queries import sql
from kpi.service import Service, frailty_group, read_service
from schemas.identity import fleet_setting
from schemas.settings import Settings
from schemas.settings.notify import AlertRule
from warehouse.database import Database
from warehouse.progress import report, report_failure


@dataclass
class Detection:
    signals: list[Signal] = field(default_factory=list)
    failed: dict[AlertRule, str] = field(default_factory=dict)  # these rules' alerts must be left as they are


@dataclass(frozen=True)
class Fleet:
    """What the detectors of one fleet can draw on."""

    db: Database
    service: Service
    settings: Settings

    def read(self, query: str) -> pl.DataFrame:
        """`$fleet` and `$as_of` are filled in."""
        known = {"fleet": self.service.fleet, "as_of": self.service.as_of}
        return self.db.query(query, {name: value for name, value in known.items() if f"${name}" in query})


def _abnormal_cut(fleet: Fleet) -> list[Signal]:
    return abnormal_cuts(fleet.service.visits, fleet.read(sql("visit_turnings")), fleet.settings.alerts)


def _abnormal_wear(fleet: Fleet) -> list[Signal]:
    return abnormal_wear(fleet.service.visits, fleet.settings.alerts)


def _limit_breach(fleet: Fleet) -> list[Signal]:
    service = fleet.service
    records = fleet.read(sql("gauge_readings"))
    return limit_breaches(records, service.settings) + mismatched_diameters(service.wheels, service.settings)


def _hazard_change(fleet: Fleet) -> list[Signal]:
    watch = watch_hazard(fleet.service.intervals, fleet.service.visits, fleet.settings.alerts)
    fleet.db.append("hazard_monitor", watch.chart)
    return watch.signals


def _hazard_threshold(fleet: Fleet) -> list[Signal]:
    model = fleet.read("from models where fleet = $fleet").filter(model=WHEEL_LIFE + STEPWISE).to_dicts()
    return outlook.hazard_thresholds(fleet.service.wheels, model[0] if model else {}, fleet.settings.alerts)


def _high_frailty(fleet: Fleet) -> list[Signal]:
    frailties = fleet.read("from frailties where fleet = $fleet").filter(model=TURNING_INTERVAL)
    group = frailty_group(fleet.settings.models.group_by)
    return outlook.high_frailties(frailties, fleet.service.wheels, group, fleet.settings.alerts)


def _scrap_due(fleet: Fleet) -> list[Signal]:
    return outlook.scrap_due(
        fleet.read("from forecasts where fleet = $fleet"), fleet.service.as_of, fleet.settings.alerts
    )


def _stale_feed(fleet: Fleet) -> list[Signal]:
    days = fleet.read("select distinct source_file, date from records where fleet = $fleet and date <= $as_of")
    return feed.stale_feed(fleet.service.fleet, days, fleet.service.as_of, fleet.settings.alerts)


DETECTORS: dict[AlertRule, Callable[[Fleet], list[Signal]]] = {
    "abnormal_cut": _abnormal_cut,
    "abnormal_wear": _abnormal_wear,
    "limit_breach": _limit_breach,
    "hazard_change": _hazard_change,
    "hazard_threshold": _hazard_threshold,
    "high_frailty": _high_frailty,
    "scrap_due": _scrap_due,
    "stale_feed": _stale_feed,
}


def detect(db: Database, settings: Settings, as_of: date) -> Detection:
    """Every signal but `pipeline_failure`. Run in a transaction, as it also stores the hazard monitor's chart."""
    detection = Detection()
    db.execute("delete from hazard_monitor")
    for service in read_service(db, settings, as_of):
        for done, (rule, detector) in enumerate(DETECTORS.items()):
            report(f"Looking for alerts in fleet {service.fleet}", done, len(DETECTORS))
            try:
                detection.signals += detector(Fleet(db, service, settings))
            except Exception as error:
                detection.failed[rule] = report_failure(f"detect {rule}", error)
    waited = (pl.lit(as_of) - pl.col("date")).dt.total_days() > fleet_setting(settings, "pairing_days")
    detection.signals += feed.data_quality(db.query("from store.files"), db.query("from findings"), waited)
    detection.signals += feed.refused_files(db.query("from refusals"))
    return detection
