"""The Prefect server that runs report to: the user's own, or one that we start on loopback.

Prefect's temporary server gives up after 20 s, which a cold start can exceed, and writes its tracebacks
to the user's terminal. Ours waits as long as it takes and writes to a file in the workspace.
"""

import os
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from flows.runtime.children import answers, child, free_port, wait_until_up
from schemas.errors import WheelwatchError
from schemas.progress import report
from warehouse.folder import Folder

START_SECONDS = 300

# All must be set before Prefect is imported.
_QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}


def prepare_prefect(workspace: Folder) -> None:
    """Turn off Prefect's telemetry and chatter, and keep its state in the workspace. The user's own settings win."""
    workspace.prefect_home.mkdir(parents=True, exist_ok=True)
    for name, value in {**_QUIET, "PREFECT_HOME": str(workspace.prefect_home)}.items():
        os.environ.setdefault(name, value)
    # Behind a company's proxy, calls to our own server would be sent there.
    unproxied = os.environ.get("no_proxy") or os.environ.get("NO_PROXY") or ""
    if unproxied != "*" and "127.0.0.1" not in unproxied.split(","):
        os.environ["no_proxy"] = f"{unproxied},127.0.0.1".lstrip(",")


@contextmanager
def prefect_api(workspace: Folder, scheduling: bool = False) -> Iterator[tuple[str, subprocess.Popen[bytes] | None]]:
    """The URL of a running Prefect API, and its process if we started it. One-off runs share that of `serve`."""
    prepare_prefect(workspace)
    if own := os.environ.get("PREFECT_API_URL"):
        from prefect.client.orchestration import get_client
        from prefect.settings import PREFECT_API_URL, temporary_settings

        with temporary_settings({PREFECT_API_URL: own}), get_client(sync_client=True) as client:
            if client.api_healthcheck():
                raise WheelwatchError("The Prefect server in PREFECT_API_URL does not answer. Start it, or unset that.")
        yield own, None
        return
    address = workspace.prefect_home / "api_url"
    with suppress(FileNotFoundError):
        if not scheduling and answers(f"{address.read_text()}/health"):
            yield address.read_text(), None
            return
    with ExitStack() as stack:
        with workspace.lock("prefect", "another Prefect server to start"):  # each migrates the same database
            url, process = _start(stack, workspace.prefect_home, scheduling)
        if scheduling:
            address.write_text(url)
            stack.callback(address.unlink, missing_ok=True)
        yield url, process


def _start(stack: ExitStack, home: Path, scheduling: bool) -> tuple[str, subprocess.Popen[bytes]]:
    report("Starting Prefect")
    has_started = home / "has-started"
    if not has_started.exists():  # a kill during the first start can leave its database half made
        for part in home.glob("prefect.db*"):
            part.unlink()
    port = free_port()
    url = f"http://127.0.0.1:{port}/api"
    arguments = ["server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui"]
    log = home / ("server.log" if scheduling else "run-server.log")
    environment = {
        "PREFECT_HOME": str(home),
        "PREFECT_API_URL": url,
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "15",
        "PREFECT_LOGGING_LEVEL": "WARNING",
    }
    process = stack.enter_context(
        child(
            "prefect",
            arguments + ([] if scheduling else ["--no-services"]),
            home,
            stack.enter_context(log.open("wb")),
            environment,
        )
    )
    import prefect.flows  # noqa: F401  (takes seconds, which may as well pass while the server starts)

    if not wait_until_up(process, f"{url}/health", START_SECONDS):
        raise WheelwatchError(
            f"Prefect's server did not start; see {log}. Deleting {home} loses only Prefect's run history."
        )
    has_started.touch()
    return url, process
