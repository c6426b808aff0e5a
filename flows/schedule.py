"""Running the flow on a schedule. Run as a program, this is the process that serves the deployment."""

import asyncio
import hashlib
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, cast
from uuid import UUID

from filelock import FileLock, Timeout

from flows.runtime.children import child
from flows.runtime.prefect_server import prefect_api, prepare_prefect
from flows.workspace import read_settings, settings_for_run
from schemas.errors import SettingsError, WheelwatchError
from schemas.settings.serve import ServeSettings
from warehouse.folder import Folder

if TYPE_CHECKING:
    from prefect.schedules import Schedule


@contextmanager
def scheduled(workspace: Folder, since: datetime) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start a Prefect server, unless the user has one, and the process that serves the flow on it.

    An interval is counted from `since`.
    """
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(workspace.root / "locks" / "serve.lock", timeout=0))
        except Timeout:
            raise WheelwatchError(f"Another `wheelwatch serve` is already running on {workspace.root}.") from None
        settings_for_run(workspace)  # they may break before the first run
        api = stack.enter_context(prefect_api(workspace, scheduling=True))
        log = stack.enter_context((workspace.prefect_home / "schedule.log").open("wb"))
        environment = api.environment | {"PREFECT_LOGGING_LEVEL": "WARNING", "PREFECT_RUNNER_POLL_FREQUENCY": "5"}
        arguments = [str(workspace.root), since.isoformat()]
        runner = stack.enter_context(child(__name__, arguments, workspace.prefect_home, log, environment))
        yield {"The scheduler": runner} | ({"Prefect's server": api.process} if api.process else {})


def describe(workspace: Folder, settings: ServeSettings, since: datetime) -> str:
    """The schedule and its next three runs, as Prefect's own scheduler works them out."""
    prepare_prefect(workspace)
    from prefect.server.schemas.schedules import CronSchedule, IntervalSchedule

    try:
        given = _schedule(settings, since)
    except ValueError as error:
        raise SettingsError(f"{workspace.settings_file}: serve.cron: Prefect cannot run it. {error}") from None
    schedule: CronSchedule | IntervalSchedule
    if given.cron:
        schedule, words = (
            CronSchedule(cron=given.cron, timezone=given.timezone),
            f"then on the cron line '{given.cron}'",
        )
        words += ", whose sixth field is the second" if len(given.cron.split()) > 5 else ""
    else:
        schedule = IntervalSchedule.model_validate({"interval": given.interval, "anchor_date": given.anchor_date})
        words = f"every {settings.interval_minutes:g} minutes"
    times = asyncio.run(schedule.get_dates(3, since + timedelta(seconds=1)))
    return f"now and {words}. Next: {', '.join(f'{time.astimezone():%a %Y-%m-%d %H:%M:%S}' for time in times)}"


def _schedule(settings: ServeSettings, since: datetime) -> "Schedule":
    from prefect.schedules import Cron, Interval
    from tzlocal import get_localzone_name

    if settings.cron:
        return Cron(settings.cron, timezone=get_localzone_name())
    return Interval(timedelta(minutes=settings.interval_minutes), anchor_date=since)


def _serve(workspace: Folder, since: datetime) -> None:
    from prefect.client.orchestration import get_client
    from prefect.runner import Runner
    from prefect.types.entrypoint import EntrypointType

    from flows.monitor import monitor

    settings = read_settings(workspace).serve
    # Several workspaces may share one Prefect server.
    name = (
        f"{''.join(filter(str.isalnum, workspace.root.name))}-{hashlib.sha256(bytes(workspace.root)).hexdigest()[:6]}"
    )
    deployment = monitor.to_deployment(
        name,
        schedule=_schedule(settings, since),
        parameters={"workspace": str(workspace.root)},
        entrypoint_type=EntrypointType.MODULE_PATH,
    )
    runner = Runner(name, limit=1, pause_on_shutdown=True)
    # Prefect types these as perhaps coroutines; outside an event loop they are not.
    deployment_id = cast(UUID, runner.add_deployment(cast(Any, deployment)))
    with get_client(sync_client=True) as client:
        client.create_flow_run_from_deployment(deployment_id)
    asyncio.run(runner.start())


if __name__ == "__main__":
    _serve(Folder.at(sys.argv[1]), datetime.fromisoformat(sys.argv[2]))
