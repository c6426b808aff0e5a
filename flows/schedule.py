"""Running the flow on a schedule. Run as a program, this is the process that serves the deployment."""

import asyncio
import hashlib
import subprocess
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import Any, cast
from uuid import UUID

from filelock import FileLock, Timeout

from flows.runtime.children import child
from flows.runtime.prefect_server import prefect_api
from flows.workspace import read_settings
from schemas.errors import WheelwatchError
from schemas.settings.serve import ServeSettings
from warehouse.folder import Folder


@contextmanager
def scheduled(workspace: Folder) -> Iterator[dict[str, subprocess.Popen[bytes]]]:
    """Start a Prefect server, unless the user has one, and the process that serves the flow on it."""
    with ExitStack() as stack:
        try:
            stack.enter_context(FileLock(workspace.root / "locks" / "serve.lock", timeout=0))
        except Timeout:
            raise WheelwatchError(f"Another `wheelwatch serve` is already running on {workspace.root}.") from None
        url, server = stack.enter_context(prefect_api(workspace, scheduling=True))
        log = stack.enter_context((workspace.prefect_home / "schedule.log").open("wb"))
        environment = {"PREFECT_API_URL": url, "PREFECT_LOGGING_LEVEL": "WARNING", "PREFECT_RUNNER_POLL_FREQUENCY": "5"}
        runner = stack.enter_context(child(__name__, [str(workspace.root)], workspace.prefect_home, log, environment))
        yield {"The scheduler": runner} | ({"Prefect's server": server} if server else {})


def describe(settings: ServeSettings) -> str:
    return (
        f"now and then on the cron line '{settings.cron}'"
        if settings.cron
        else f"now and every {settings.interval_minutes:g} minutes"
    )


def _serve(workspace: Folder) -> None:
    from prefect.client.orchestration import get_client
    from prefect.runner import Runner
    from prefect.schedules import Cron, Interval
    from prefect.types.entrypoint import EntrypointType
    from tzlocal import get_localzone_name

    from flows.monitor import monitor

    settings = read_settings(workspace).serve
    # Several workspaces may share one Prefect server.
    name = (
        f"{''.join(filter(str.isalnum, workspace.root.name))}-{hashlib.sha256(bytes(workspace.root)).hexdigest()[:6]}"
    )
    deployment = monitor.to_deployment(
        name,
        schedule=Cron(settings.cron, timezone=get_localzone_name())
        if settings.cron
        else Interval(timedelta(minutes=settings.interval_minutes)),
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
    _serve(Folder.at(sys.argv[1]))
