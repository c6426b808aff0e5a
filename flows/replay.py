"""Running the job again for past days, on a scratch copy of the warehouse and without Prefect."""

import shutil
import tempfile
from datetime import date, timedelta
from pathlib import Path

from alerts.detect import detect
from alerts.lifecycle import reconcile
from alerts.replay import NOT_REPLAYED, Chronicle, Replay
from alerts.rule import WorkspaceView
from alerts.rules import RULES
from alerts.settings import WorkspaceSettings
from flows import fitting
from flows.load import refresh
from flows.workspace import read_settings
from models.progress import as_steps, report_failure
from schemas.errors import UsageError
from schemas.tables.alerts import Alerts
from warehouse.backup import copy_warehouse
from warehouse.database import open_warehouse
from warehouse.folder import Folder
from warehouse.stores import tables
from warehouse.stores.rewinding import rewind, wind_forward


def replay_days(start: date, end: date | None, every_days: int, records: tuple[date | None, date | None]) -> list[date]:
    """The last step may be shorter, so that it ends on `end`."""
    first, last = records
    if every_days < 1:
        raise UsageError(f"A replay's steps are a day or more apart, not {every_days}.")
    if first is None or last is None:
        raise UsageError("There are no records to replay. Start with `wheelwatch run FILE`.")
    for day in (start, end or last):
        if not first <= day <= last:
            raise UsageError(f"{day} is outside the records, which run from {first} to {last}.")
    if (end := end or last) < start:
        raise UsageError(f"The replay would end on {end}, before it starts on {start}.")
    return [*(start + timedelta(days) for days in range(0, (end - start).days, every_days)), end]


def replay(workspace: Folder, days: list[date]) -> Replay:
    """Rows are checked anew as they come, so that no verdict, model or alert draws on a later record."""
    settings, chronicle = read_settings(workspace).model_copy(update={"routes": {}}), Chronicle()
    with tempfile.TemporaryDirectory(prefix="wheelwatch-replay-") as folder:
        scratch = Folder(Path(folder))
        copy_warehouse(workspace, scratch)
        if workspace.settings_file.exists():
            shutil.copy(workspace.settings_file, scratch.settings_file)
        with open_warehouse(scratch) as db:
            rewind(db, days[0])
        failed: dict[str, str] = {}
        for day in as_steps("Replaying the runs", days):
            for step, cause in _run(scratch, settings, day, chronicle).items():
                failed.setdefault(step, f"The step '{step}' failed, first on {day}: {cause}")
    return chronicle.replay(list(failed.values()))


def _run(scratch: Folder, settings: WorkspaceSettings, day: date, chronicle: Chronicle) -> dict[str, str]:
    """Returns the steps that failed. As in a live run, they stop no other."""
    with open_warehouse(scratch) as db:
        wind_forward(db, day)
        refresh(db, settings)
    stamp, jobs = fitting.fit_jobs(scratch, day)
    results, failed = [], {}
    for job in jobs:
        try:
            results.append(job.run())
        except Exception as error:
            failed[job.name] = report_failure("fit", error)
    if jobs:
        fitting.store_fits(scratch, results, [job for job in jobs if job.name in failed], stamp)
    with open_warehouse(scratch) as db, db.transaction():
        view = WorkspaceView(
            db, settings, day, failed, models_are_current=not failed, fitted_on=fitting.histories_in(jobs)
        )
        rules = [rule for rule in RULES.values() if rule.name not in NOT_REPLAYED]
        reconcile(db, detect(view, settings.alerts, rules), settings, day)
        chronicle.add(day, tables.read(db, Alerts))
    return failed
