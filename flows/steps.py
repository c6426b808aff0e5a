"""The steps of a run after loading, as plain functions. None holds the warehouse longer than it must."""

import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path

import polars as pl
from pandera.typing.polars import DataFrame

from alerts.actions import update_actions
from alerts.delivery.send import Delivery, send_due
from alerts.delivery.summary import queue_summaries
from alerts.delivery.undelivered import undelivered
from alerts.detect import Detection, detect, detect_news
from alerts.lifecycle import reconcile
from alerts.rule import WorkspaceView
from alerts.rules import pipeline_failure
from flows.fitting import are_current
from flows.load import LoadResult
from flows.runtime.page_address import with_running_page
from flows.workspace import last_good_settings, read_settings
from models.fleet.history import FleetHistory
from schemas.errors import SettingsError
from schemas.tables.alerts import Alerts, Runs
from warehouse.database import open_warehouse
from warehouse.exports import export_all
from warehouse.folder import Folder
from warehouse.snapshot.publish import publish
from warehouse.stores import tables
from warehouse.stores.deliveries import failing_dispatches, wind_back
from warehouse.stores.runs import latest_day, log_run

LATE_STEPS = ("alert", "send", "publish", "export")


@dataclass
class RunResult:
    as_of: date
    started_at: datetime = field(default_factory=datetime.now)
    loaded: LoadResult = field(default_factory=lambda: LoadResult([], pl.DataFrame()))
    raised: list[str] = field(default_factory=list)  # ids of the alerts that this run opened
    deliveries: list[Delivery] = field(default_factory=list)
    undelivered: dict[str, str] = field(default_factory=dict)  # route, and why; also one that is backing off
    failed: dict[str, str] = field(default_factory=dict)  # step, and why
    notes: list[str] = field(default_factory=list)
    seconds: dict[str, float] = field(default_factory=dict)  # by step

    @property
    def ok(self) -> bool:
        return not (self.failed or self.loaded.refusals)

    @property
    def outcome(self) -> str:
        if not self.ok:
            return "failed" if self.failed else "file refused"
        return "not delivered" if self.undelivered else "done"

    def as_logged(self) -> DataFrame[Runs]:
        row = {
            "started_at": self.started_at,
            "seconds": round((datetime.now() - self.started_at).total_seconds(), 2),
            "as_of": self.as_of,
            "outcome": self.outcome,
            "files": len(self.loaded.files),
            "rows": self.loaded.total("rows"),
            "alerts_raised": len(self.raised),
            "step_seconds": json.dumps(self.seconds),
            "problems": " ".join([*self.failed.values(), *self.loaded.refusals, *self.undelivered.values()]) or None,
        }
        return Runs.of([row])


def raise_alerts(
    workspace: Folder, as_of: date, failed: dict[str, str], fitted_on: Sequence[FleetHistory] = ()
) -> tuple[list[str], dict[str, str]]:
    """The ids of the alerts newly open, and the detectors that failed. `fitted_on` only saves time."""
    settings = read_settings(workspace)
    with open_warehouse(workspace) as db, db.transaction():
        view = WorkspaceView(db, settings, as_of, dict(failed), LATE_STEPS, are_current(db, settings, as_of), fitted_on)
        wind_back(db, as_of)
        raised = reconcile(db, detect_news(view, settings.alerts), settings, as_of)
        update_actions(db, settings, as_of)
        queue_summaries(db, settings, as_of, datetime.now().replace(microsecond=0))
        return raised, {step: cause for step, cause in view.failed_steps.items() if step not in failed}


def day_looked_back_from(workspace: Folder, as_of: date | None) -> date | None:
    """The day that the alerts have reached, if the run was given an earlier one.

    A run whose day is still to come was a trial or a mistake, and makes no look back of one that keeps to the past.
    """
    if as_of is None:
        return None
    with open_warehouse(workspace) as db:
        reached = latest_day(db, until=date.today() if as_of <= date.today() else date.max)
    return reached if reached and reached > as_of else None


def look_back(workspace: Folder, as_of: date) -> dict[str, str]:
    """Run the detectors only for their charts and the targets, and list the actions. Returns those that failed."""
    settings = read_settings(workspace)
    with open_warehouse(workspace) as db, db.transaction():
        view = WorkspaceView(db, settings, as_of, {})
        detect(view, settings.alerts)
        db.set_state("detected_with", "")
        update_actions(db, settings, as_of)
        return view.failed_steps


def tell_of_broken_settings(workspace: Folder, error: SettingsError) -> None:
    """By the routes of the last good ones. It is an alert like any other, and so is sent once."""
    settings = with_running_page(workspace, last_good_settings(workspace))
    result = RunResult(date.today(), failed={"settings": str(error)})
    with open_warehouse(workspace) as db, db.transaction():
        found = Detection([pipeline_failure.broken_settings(str(error), result.as_of)])
        result.raised = reconcile(db, found, settings, result.as_of)
    send_due(workspace, settings)
    publish_snapshot(workspace, result)


def failing_routes(workspace: Folder) -> dict[str, str]:
    with open_warehouse(workspace) as db:
        return undelivered(failing_dispatches(db))


def alert_on_late_steps(workspace: Folder, as_of: date, failed: dict[str, str]) -> bool:
    """Raise or resolve the alerts on failures of the last steps and of routes. Returns whether there were any."""
    settings, rule = read_settings(workspace), pipeline_failure.RULE
    with open_warehouse(workspace) as db, db.transaction():
        active = tables.read(db, Alerts, rule=rule.name, active=True)["subject"]
        of_steps = any(step in failed or pipeline_failure.step_subject(step) in active for step in LATE_STEPS)
        of_routes = active.str.starts_with(pipeline_failure.route_subject("")).any() or failing_dispatches(db).height
        if not (of_steps or of_routes):
            return False
        reconcile(
            db, detect(WorkspaceView(db, settings, as_of, dict(failed)), settings.alerts, [rule]), settings, as_of
        )
        return True


def publish_snapshot(workspace: Folder, result: RunResult | None = None, was_given_day: bool = False) -> None:
    """With `result`, the run is also entered in `runs`."""
    with open_warehouse(workspace) as db:
        if result:
            with db.transaction():
                db.set_state("as_of", str(result.as_of) if was_given_day else "")
                log_run(db, result.as_logged())
        publish(db, workspace)


def export_tables(workspace: Folder) -> None:
    export = read_settings(workspace).export
    if export.folder:
        export_all(workspace, workspace.root / Path(export.folder).expanduser(), export.format, bom=True)
