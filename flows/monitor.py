"""The Prefect flow. Each task calls one plain function; a step that fails stops no other."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date
from pathlib import Path

from prefect import flow, task
from prefect.cache_policies import NO_CACHE

from alerts.delivery.heartbeat import send_heartbeat
from alerts.delivery.send import Delivery, send_due
from flows import comparing, fitting, steps
from flows.load import load
from flows.runtime.log_file import logging_to
from flows.runtime.page_address import with_running_page
from flows.runtime.runners import started
from flows.steps import RunResult
from flows.workspace import read_settings, settings_for_run
from models.fleet.history import FleetHistory
from models.progress import report, report_failure
from schemas.errors import SettingsError, WheelwatchError
from schemas.settings import Settings
from warehouse.folder import Folder

WITHHELD = "The heartbeat is withheld until every alert is delivered."
LOOKED_BACK = (
    "This was a look back, as an earlier run was for {}. Nothing was sent, and the alerts stand as that run left them. "
    "`wheelwatch replay` shows those of past days."
)

_task = task(cache_policy=NO_CACHE, persist_result=False)
load_files = _task(load)
fit_jobs = _task(fitting.fit_jobs)
store_fits = _task(fitting.store_fits)
compare_levels = _task(comparing.compare_levels)
raise_alerts = _task(steps.raise_alerts)
look_back = _task(steps.look_back)
publish_snapshot = _task(steps.publish_snapshot)
export_tables = _task(steps.export_tables)


@_task
def fit_fleet(job: fitting.Job) -> fitting.JobResult:
    return job.run()


@_task
def send_alerts(workspace: Folder, retry: bool) -> list[Delivery]:
    return send_due(workspace, with_running_page(workspace, read_settings(workspace)), retry=retry)


class RunFailed(WheelwatchError):
    """Marks the flow run as failed in Prefect, after every step that could run has run."""

    def __init__(self, result: RunResult) -> None:
        super().__init__(" ".join(f"{step}: {cause}" for step, cause in result.failed.items()))
        self.result = result


@flow(name="wheelwatch", persist_result=False)
def monitor(workspace: str, files: list[str] | None = None, as_of: date | None = None) -> RunResult:
    """Load, check, compute KPIs, fit, alert, notify and publish. Prefect stores these parameters: no secrets."""
    place = Folder.at(workspace)
    # Prefect's concurrency slots can be orphaned by a kill; the system frees this lock.
    with place.lock("run", "another run to finish"), logging_to(place.log_file):
        try:
            settings = settings_for_run(place)
        except SettingsError as error:
            with _step(RunResult(date.today()), "alert"):
                steps.tell_of_broken_settings(place, error)
            raise
        result, reached = RunResult(as_of or date.today()), None
        with _step(result, "load"):
            reached = steps.day_looked_back_from(place, as_of)
            result.loaded = load_files(place, [Path(file) for file in files or []], as_of)
        histories: list[FleetHistory] = []
        with _step(result, "fit"):
            histories = _fit(place, result)
        with _step(result, "compare"):
            compare_levels(place, result.as_of)
            result.notes += comparing.notes_on_labels(place)
        if reached:
            result.notes.append(LOOKED_BACK.format(reached))
            with _step(result, "alert"):
                result.failed |= look_back(place, result.as_of)
        else:
            with _step(result, "alert"):
                result.raised, broken = raise_alerts(place, result.as_of, dict(result.failed), histories)
                result.failed |= broken
            with _step(result, "send"):
                _send(place, result)
        with _step(result, "publish"):
            publish_snapshot(place, result, was_given_day=as_of is not None)
        if settings.export.folder:
            with _step(result, "export"):
                export_tables(place)
        if not reached:
            _finish(place, result, settings, was_given_day=as_of is not None)
    if result.failed:
        raise RunFailed(result)
    return result


def _finish(place: Folder, result: RunResult, settings: Settings, was_given_day: bool) -> None:
    """Tell of what failed after the alerts were raised, or else tell the outside monitor that all is well."""
    with _step(result, "finish"):
        if steps.alert_on_late_steps(place, result.as_of, result.failed):
            _send(place, result, retry=False)
            steps.publish_snapshot(place, result, was_given_day)
    if settings.serve.heartbeat_url and not result.failed:
        problem = WITHHELD if result.undelivered else send_heartbeat(settings.serve.heartbeat_url)
        result.notes += [problem] if problem else []


def _send(place: Folder, result: RunResult, retry: bool = True) -> None:
    result.deliveries += send_alerts(place, retry)
    result.undelivered = steps.failing_routes(place)


def _fit(place: Folder, result: RunResult) -> list[FleetHistory]:
    """Returns what the models were given."""
    stamp, jobs = fit_jobs(place, result.as_of)
    if not jobs:
        return []
    fitted, failed = [], []
    with started(fit_fleet, jobs, read_settings(place).models) as outcomes:
        for job, outcome in zip(jobs, outcomes, strict=True):
            try:
                fitted.append(outcome())
            except Exception as error:
                failed.append(job)
                result.failed[job.name] = report_failure("fit", error)
    store_fits(place, fitted, failed, stamp)
    return fitting.histories_in(jobs)


_DOING = {
    "load": "Loading",
    "fit": "Updating the models",
    "compare": "Comparing sides, axles and labels",
    "alert": "Looking for alerts",
    "send": "Sending alerts",
    "publish": "Publishing",
    "export": "Exporting the tables",
    "finish": "Finishing",
}


@contextmanager
def _step(result: RunResult, name: str) -> Iterator[None]:
    report(_DOING[name])
    start = time.perf_counter()
    try:
        yield
    except Exception as error:
        result.failed[name] = report_failure(name, error)
    result.seconds[name] = round(time.perf_counter() - start, 2)
