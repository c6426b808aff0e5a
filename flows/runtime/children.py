"""Child processes that cannot outlive their parent."""

import os
import signal
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from schemas.errors import WheelwatchError

STOP_SECONDS = 10


@contextmanager
def child(
    module: str,
    arguments: Sequence[str],
    cwd: Path,
    output: IO[bytes] | None = None,
    env: Mapping[str, str] | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a Python module as a program, and stop it with all its own children on the way out.

    The child watches a pipe from us, which the system closes even if we are killed outright.
    """
    process = subprocess.Popen(
        [sys.executable, "-m", __name__, module, *arguments],
        cwd=cwd,
        # Keeps the folder it runs in off the import path: a `flows/` there is not ours.
        env={**os.environ, "PYTHONSAFEPATH": "1", **(env or {})},
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        start_new_session=True,
    )
    try:
        yield process
    finally:
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_SECONDS)
        _kill_group(process.pid)
        process.communicate()


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return probe.getsockname()[1]


def answers(url: str) -> bool:
    """Whether a server of ours is up. No proxy is asked."""
    try:
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=2).close()
    except OSError:
        return False
    return True


def wait_until_up(process: subprocess.Popen[bytes], url: str, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while process.poll() is None and time.monotonic() < deadline:
        if answers(url):
            return True
        time.sleep(0.1)
    return False


def wait_for_any(children: Mapping[str, subprocess.Popen[bytes]], logs: Path) -> None:
    """Block until a child ends, which none should. A supervisor such as systemd can then restart us."""
    while True:
        for name, process in children.items():
            if process.poll() is not None:
                raise WheelwatchError(
                    f"{name} stopped by itself (status {process.returncode}). See the .log files under {logs}."
                )
        time.sleep(0.5)


@contextmanager
def stopping_on_signals() -> Iterator[None]:
    """Ctrl+C, SIGTERM or a closed terminal ends the block cleanly. A second one cannot cut the clean-up short."""
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in numbers:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup stays in force
            signal.signal(number, stop)
    with suppress(KeyboardInterrupt):
        yield


def _kill_group(leader: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        if sys.platform == "win32":
            os.kill(leader, signal.SIGTERM)
        else:
            os.killpg(leader, signal.SIGKILL)


def _die_with_parent() -> None:
    os.read(0, 1)
    _kill_group(os.getpid())


if __name__ == "__main__":
    import runpy

    threading.Thread(target=_die_with_parent, daemon=True).start()
    del sys.argv[0]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
