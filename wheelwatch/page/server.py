"""Starting the status page, with Streamlit's outward-facing defaults turned off."""

import ipaddress
import socket
import subprocess
import tomllib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

from flows.runtime.children import child, wait_until_up
from flows.runtime.page_address import announced
from flows.workspace import create, read_settings
from schemas.errors import UsageError, WheelwatchError
from schemas.settings.serve import ServeSettings
from warehouse.folder import Folder

WORKSPACE_VARIABLE, ACCESS_VARIABLE = "WHEELWATCH_WORKSPACE", "WHEELWATCH_PAGE_ACCESS"
Access = Literal["anyone", "editors", "nobody"]
UPLOAD_MB = 200  # an upload is held in memory; a larger file goes in the inbox
_LOOPBACK_NAMES = ["localhost", "127.0.0.1", "::1"]
_OPTIONS = {
    "server.headless": "true",
    "server.fileWatcherType": "none",
    "browser.gatherUsageStats": "false",
    "client.showErrorDetails": "none",
    "client.showErrorLinks": "false",
    "client.toolbarMode": "viewer",
    "client.disableDataExport": "true",  # our own downloads guard against spreadsheet formulas
    "logger.enableRich": "false",
    "logger.hideWelcomeMessage": "true",  # which would look up the machine's public address
    "runner.magicEnabled": "false",
    "runner.postScriptGC": "false",  # a full collection after each drawing takes longer than drawing Today
    "theme.light.primaryColor": "#0072B2",
    "theme.dark.primaryColor": "#2B8CCB",
}


def access_for(host: str, settings: ServeSettings, has_sign_in: bool) -> Access:
    """Who may act on alerts: `anyone` at this machine, the `editors` who sign in, or `nobody`."""
    if settings.editors and has_sign_in:
        return "editors"
    # A proxy can bring the whole network to a loopback address.
    return (
        "anyone"
        if _is_loopback(host) and _is_loopback(urlsplit(settings.page_url or "//localhost").hostname or "")
        else "nobody"
    )


@contextmanager
def status_page(
    workspace: Folder, host: str | None, port: int | None, warn: Callable[[str], None]
) -> Iterator[tuple[str, subprocess.Popen[bytes]]]:
    """The page's address and its process, once it answers."""
    settings = read_settings(workspace).serve
    host, port = host or settings.host, port or settings.port
    _require_free(host, port)
    create(workspace)
    access = access_for(host, settings, _has_sign_in(workspace))
    if access == "nobody":
        warn(
            "Warning: the page is open to all who can reach it, so it is read-only. To let people act, "
            "set up sign-in and serve.editors."
        )
    if access == "editors" and not find_spec("authlib"):
        warn("Warning: no one can sign in to the page until this is installed: pip install 'streamlit[auth]'.")
    public = urlsplit(settings.page_url or "").hostname
    names = [*_LOOPBACK_NAMES, host, *filter(None, [public])]
    if not _is_loopback(host):
        names += [socket.gethostname(), *([] if public else ["*"])]
    arguments = [
        *("run", str(Path(__file__).with_name("app.py")), f"--server.address={host}", f"--server.port={port}"),
        *(f"--{name}={value}" for name, value in _OPTIONS.items()),
        f"--server.maxUploadSize={1 if access == 'nobody' else UPLOAD_MB}",
        *(f"--server.allowedHosts={name}" for name in names),
        *([f"--server.corsAllowedOrigins={settings.page_url}"] if settings.page_url else []),
    ]
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    url = f"http://{f'[{reachable}]' if ':' in reachable else reachable}:{port}"
    environment = {WORKSPACE_VARIABLE: str(workspace.root), ACCESS_VARIABLE: access}
    log = workspace.root / "page.log"
    with log.open("wb") as output, child(__name__, arguments, workspace.root, output, environment) as process:
        if not wait_until_up(process, f"{url}/_stcore/health", 120):
            raise WheelwatchError(f"The status page did not start; see {log}.")
        with announced(workspace, host, port):
            yield url, process


def _is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback
    return host == "localhost"


def _has_sign_in(workspace: Folder) -> bool:
    with suppress(OSError, tomllib.TOMLDecodeError):
        return "auth" in tomllib.loads((workspace.root / ".streamlit" / "secrets.toml").read_text(encoding="utf-8"))
    return False


def _require_free(host: str, port: int) -> None:
    try:
        socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET).close()
    except OSError as error:
        cause = "unknown address" if isinstance(error, socket.gaierror) else str(error.strerror).split(" (")[0]
        raise UsageError(
            f"The page cannot listen on {host} port {port} ({cause}). Choose another with --port or --host."
        ) from None


if __name__ == "__main__":
    # Each visitor has a thread, and Altair fails if it finds pandas half imported by another.
    import altair  # noqa: F401
    import pandas  # noqa: F401
    from streamlit import net_util
    from streamlit.web.cli import main

    # Streamlit also asks a public service for this machine's address when it meets an unknown Origin.
    net_util.get_external_ip = net_util.get_internal_ip = lambda: None  # type: ignore[assignment]
    main(prog_name="streamlit")
