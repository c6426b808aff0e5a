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
from flows import fitting, steps
from flows.load import load
from flows.runtime.log_file import logging_to
from flows.runtime.page_address import with_running_page
from flows.runtime.runners import started
from flows.steps import RunResult
from flows.workspace import read_settings
from schemas.errors import WheelwatchError
from schemas.progress import report, report_failure
from warehouse.folder import Folder

WITHHELD = "The heartbeat is withheld until every alert is delivered."

_task = task(cache_policy=NO_CACHE, persist_result=False)
load_files = _task(load)
fit_jobs = _task(fitting.fit_jobs)
store_fits = _task(fitting.store_fits)
raise_alerts = _task(steps.raise_alerts)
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
    settings = read_settings(place)
    # Prefect's concurrency slots can be orphaned by a kill; the system frees this lock.
    with place.lock("run", "another run to finish"), logging_to(place.log_file):
        result = RunResult(as_of or date.today())
        with _step(result, "load"):
            result.loaded = load_files(place, [Path(file) for file in files or []], as_of)
        with _step(result, "fit"):
            _fit(place, result)
        with _step(result, "alert"):
            result.raised, broken = raise_alerts(place, result.as_of, dict(result.failed))
            result.failed |= broken
        with _step(result, "send"):
            _send(place, result)
        with _step(result, "publish"):
            publish_snapshot(place, result, looked_back=as_of is not None)
        if settings.export.folder:
            with _step(result, "export"):
                export_tables(place)
        with _step(result, "finish"):
            if steps.alert_on_late_steps(place, result.as_of, result.failed):
                _send(place, result, retry=False)
                steps.publish_snapshot(place, result, looked_back=as_of is not None)
        if settings.serve.heartbeat_url and not result.failed:
            problem = WITHHELD if result.undelivered else send_heartbeat(settings.serve.heartbeat_url)
            result.notes += [problem] if problem else []
    if result.failed:
        raise RunFailed(result)
    return result


def _send(place: Folder, result: RunResult, retry: bool = True) -> None:
    result.deliveries += send_alerts(place, retry)
    result.undelivered = steps.failing_routes(place)


def _fit(place: Folder, result: RunResult) -> None:
    stamp, jobs = fit_jobs(place, result.as_of)
    if not jobs:
        return
    fitted, failed = [], []
    with started(fit_fleet, jobs, read_settings(place).models) as outcomes:
        for job, outcome in zip(jobs, outcomes, strict=True):
            try:
                fitted.append(outcome())
            except Exception as error:
                failed.append(job)
                result.failed[job.name] = report_failure("fit", error)
    store_fits(place, fitted, failed, stamp)


_DOING = {
    "load": "Loading",
    "fit": "Updating the models",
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
