"""The steps of a run after loading, as plain functions. None holds the warehouse longer than it must."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from datetime import date, datetime

import polars as pl

from alerts.delivery import Delivery
from alerts.detect import detect
from alerts.detectors.feed import pipeline_failures
from alerts.lifecycle import reconcile
from alerts.signal import Signal
from flows.load import LoadResult
from kpi.fleet_models import FleetModels, fit_fleet
from kpi.model_store import forget_other_fleets, log_unchanged, store_models, stored_posteriors
from kpi.service import Service, read_service
from schemas.settings.models import ModelSettings
from schemas.settings.notify import ALERT_RULES
from warehouse.database import Database, open_warehouse
from warehouse.publish import publish
from warehouse.workspace import Workspace

MODELLING = 1  # raise it when what is derived from a fit changes, and every workspace derives it again
KEPT_RUNS = 2000
LATE_STEPS = ("alert", "send", "publish")
_NOT_FITTED = "The newest run could not fit it."


@dataclass(frozen=True)
class FitJob:
    """All that fitting one fleet needs, so that it can be sent to another machine."""

    service: Service
    settings: ModelSettings
    stored: dict[str, bytes]

    def run(self) -> FleetModels:
        return fit_fleet(self.service, self.settings, self.stored)


@dataclass
class RunResult:
    as_of: date
    started_at: datetime = field(default_factory=datetime.now)
    loaded: LoadResult = field(default_factory=lambda: LoadResult([], pl.DataFrame()))
    raised: list[str] = field(default_factory=list)  # ids of the alerts that this run opened
    deliveries: list[Delivery] = field(default_factory=list)
    failed: dict[str, str] = field(default_factory=dict)  # step, and why
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)  # by step

    @property
    def ok(self) -> bool:
        return not (self.failed or self.loaded.refusals)


def fit_jobs(workspace: Workspace, as_of: date) -> tuple[str, list[FitJob]]:
    """A stamp of the models' inputs, and a job per fleet; none if the inputs are as at the last run."""
    settings = workspace.settings()
    with open_warehouse(workspace) as db:
        reached = db.value("select max(date) from records where date <= $as_of", {"as_of": as_of})
        models = settings.models.model_dump(exclude={"dask_scheduler"})
        stamp = hashlib.sha256(repr([MODELLING, db.state("revision"), reached, models]).encode()).hexdigest()
        if db.state("fitted_with") == stamp:
            with db.transaction():
                log_unchanged(db)
            return stamp, []
        services = read_service(db, settings, as_of)
        with db.transaction():
            forget_other_fleets(db, [service.fleet for service in services])
        return stamp, [FitJob(service, settings.models, stored_posteriors(db, service.fleet)) for service in services]


def store_fits(workspace: Workspace, results: list[FleetModels], failed_fleets: list[str], stamp: str) -> None:
    """The one writer. A fleet whose fitting failed keeps its models, marked as old, and is tried again."""
    with open_warehouse(workspace) as db, db.transaction():
        for result in results:
            store_models(db, result)
        db.execute(
            """update models set state = 'old', note = $note
            where state = 'current' and list_contains($fleets::varchar[], fleet)""",
            {"fleets": failed_fleets, "note": _NOT_FITTED},
        )
        db.set_state("fitted_with", "" if failed_fleets else stamp)


def raise_alerts(workspace: Workspace, as_of: date, failed: dict[str, str]) -> tuple[list[str], dict[str, str]]:
    """The ids of the alerts newly open, and the detectors that failed."""
    settings = workspace.settings()
    with open_warehouse(workspace) as db, db.transaction():
        detection = detect(db, settings, as_of)
        broken = {f"detect {rule}": cause for rule, cause in detection.failed.items()}
        # These steps have yet to run, so an alert on their last failure is neither raised nor resolved here.
        pending = [
            replace(signal, weak=True) for signal in pipeline_failures(dict.fromkeys(LATE_STEPS, ""), None, as_of)
        ]
        signals = detection.signals + _failures(db, failed | broken, as_of) + pending
        return reconcile(db, signals, settings, as_of, detection.failed), broken


def alert_on_late_steps(workspace: Workspace, as_of: date, failed: dict[str, str]) -> bool:
    """Raise or resolve the alerts on failures of the last steps. Returns whether there was anything to do."""
    with open_warehouse(workspace) as db, db.transaction():
        standing = db.query("select subject from alerts where rule = 'pipeline_failure' and active")["subject"]
        if not any(step in failed or f"step|{step}" in standing for step in LATE_STEPS):
            return False
        others = set(ALERT_RULES) - {"pipeline_failure"}
        reconcile(db, _failures(db, failed, as_of), workspace.settings(), as_of, not_run=others)
        return True


def _failures(db: Database, failed: dict[str, str], as_of: date) -> list[Signal]:
    # Where a fleet's whole fitting failed, that one alert speaks for its models.
    return pipeline_failures(failed, db.query("from models where note != $note", {"note": _NOT_FITTED}), as_of)


def publish_snapshot(workspace: Workspace, result: RunResult | None = None, looked_back: bool = False) -> None:
    """With `result`, the run is also entered in `runs`."""
    with open_warehouse(workspace) as db:
        if result:
            with db.transaction():
                db.set_state("as_of", str(result.as_of) if looked_back else "")
                db.insert(
                    "runs",
                    started_at=result.started_at,
                    seconds=round((datetime.now() - result.started_at).total_seconds(), 2),
                    as_of=result.as_of,
                    outcome="done" if result.ok else "failed" if result.failed else "file refused",
                    files=len(result.loaded.files),
                    rows=result.loaded.total("rows"),
                    alerts_raised=len(result.raised),
                    step_seconds=json.dumps(result.seconds),
                    problems=" ".join([*result.failed.values(), *result.loaded.refusals]) or None,
                )
                db.execute(
                    "delete from runs where started_at < (select started_at from runs order by 1 desc offset "
                    f"{KEPT_RUNS} limit 1)"
                )
        publish(db, workspace)
