"""The Prefect server that runs report to: the user's own, or one that we start on loopback.

Prefect's temporary server gives up after 20 s, which a cold start can exceed, and writes its tracebacks
to the user's terminal. Ours waits as long as it takes and writes to a file in the workspace.
"""

import os
import secrets
import subprocess
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from importlib.metadata import version

from alerts.delivery.proxies import keep_loopback_direct
from flows.runtime.children import answers, child, free_port, wait_until_up
from models.progress import report
from schemas.errors import WheelwatchError
from warehouse.folder import Folder, write_atomically

START_SECONDS = 300
_HAS_STARTED = "has-started"  # a file, with the version of Prefect that last did

# All must be set before Prefect is imported.
QUIET = {
    "DO_NOT_TRACK": "1",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_LOGGING_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_INTERNAL_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_TO_API_ENABLED": "false",
    "PREFECT_SERVER_EPHEMERAL_ENABLED": "false",
}


@dataclass(frozen=True)
class PrefectApi:
    url: str
    secret: str | None = field(repr=False)
    process: subprocess.Popen[bytes] | None = None  # if we started it
    wait: Callable[[], None] = lambda: None  # until it answers

    @property
    def environment(self) -> dict[str, str]:
        """What leads a child process to it."""
        return {"PREFECT_API_URL": self.url} | ({"PREFECT_API_AUTH_STRING": self.secret} if self.secret else {})

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """The same for this process, which has read its environment already."""
        from prefect import settings

        with settings.temporary_settings({getattr(settings, name): value for name, value in self.environment.items()}):
            yield


def prepare_prefect(workspace: Folder) -> None:
    """Turn off Prefect's telemetry and chatter, and keep its state in the workspace. The user's own settings win."""
    workspace.prefect_home.mkdir(parents=True, exist_ok=True)
    for name, value in {**QUIET, "PREFECT_HOME": str(workspace.prefect_home)}.items():
        os.environ.setdefault(name, value)
    keep_loopback_direct()


@contextmanager
def prefect_api(workspace: Folder, scheduling: bool = False) -> Iterator[PrefectApi]:
    """One-off runs share that of `serve`. A server of their own may still be starting: `wait` for it."""
    prepare_prefect(workspace)
    if own := os.environ.get("PREFECT_API_URL"):
        yield _checked(PrefectApi(own, os.environ.get("PREFECT_API_AUTH_STRING")))
        return
    # It is the folder that keeps others out, as Windows heeds a folder's mode and not a file's.
    address, secret = workspace.prefect_home / "api_url", workspace.prefect_home / "private" / "api_secret"
    shared = None
    with suppress(FileNotFoundError, PermissionError):
        shared = PrefectApi(address.read_text(), secret.read_text())
    if shared and not scheduling and answers(f"{shared.url}/health"):
        yield shared
        return
    with ExitStack() as stack:
        api = _start(stack, workspace, scheduling)
        if scheduling:
            api.wait()
            secret.parent.mkdir(mode=0o700, exist_ok=True)
            secret.parent.chmod(0o700)
            for file, content, mode in ((secret, api.secret, 0o600), (address, api.url, 0o666)):
                write_atomically(file, str(content).encode(), mode)
                stack.callback(file.unlink, missing_ok=True)
        yield api


def _checked(api: PrefectApi) -> PrefectApi:
    from prefect.client.orchestration import get_client
    from prefect.exceptions import PrefectHTTPStatusError

    with api.in_use(), get_client(sync_client=True) as client:
        if client.api_healthcheck():
            raise WheelwatchError("The Prefect server in PREFECT_API_URL does not answer. Start it, or unset that.")
        try:
            client.read_flows(limit=1)  # its health is open to all
        except PrefectHTTPStatusError as error:
            raise WheelwatchError(
                f"The Prefect server in PREFECT_API_URL refuses us (HTTP status {error.response.status_code}). "
                "Set PREFECT_API_AUTH_STRING for a server of your own, or PREFECT_API_KEY for Prefect Cloud."
            ) from None
    return api


def has_run_before(workspace: Folder) -> bool:
    return (workspace.prefect_home / _HAS_STARTED).exists()


def _start(stack: ExitStack, workspace: Folder, scheduling: bool) -> PrefectApi:
    home, starting = workspace.prefect_home, stack.enter_context(ExitStack())
    starting.enter_context(workspace.lock("prefect", "another Prefect server to start"))  # they share one database
    report("Starting Prefect")
    has_started = home / _HAS_STARTED
    if not has_started.exists():  # a kill during the first start can leave its database half made
        for part in home.glob("prefect.db*"):
            part.unlink()
    port = free_port()
    url, secret = f"http://127.0.0.1:{port}/api", f"wheelwatch:{secrets.token_urlsafe(32)}"
    arguments = ["server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui"]
    log = home / ("server.log" if scheduling else "run-server.log")
    environment = {
        "PREFECT_HOME": str(home),
        **PrefectApi(url, secret).environment,
        # Or any user of the machine, and any web page, could change the deployment that we run.
        "PREFECT_SERVER_API_AUTH_STRING": secret,
        "PREFECT_SERVER_API_CORS_ALLOWED_ORIGINS": "none",  # which no origin is called
        "PREFECT_API_BLOCKS_REGISTER_ON_START": "false",
        "PREFECT_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",  # which would import every block all the same
        "PREFECT_SERVER_SERVICES_SCHEDULER_LOOP_SECONDS": "15",
        "PREFECT_LOGGING_LEVEL": "WARNING",
    }
    if (home / "prefect.db").exists() and has_started.read_text() == version("prefect"):
        environment["PREFECT_API_DATABASE_MIGRATE_ON_START"] = "false"  # finding nothing to do takes most of a second
    process = stack.enter_context(
        child(
            "prefect",
            arguments + ([] if scheduling else ["--no-services"]),
            home,
            stack.enter_context(log.open("wb")),
            environment,
        )
    )

    def wait() -> None:
        if not wait_until_up(process, f"{url}/health", START_SECONDS):
            raise WheelwatchError(
                f"Prefect's server did not start; see {log}. Deleting {home} loses only Prefect's run history."
            )
        has_started.write_text(version("prefect"))
        starting.close()

    return PrefectApi(url, secret, process, wait)
