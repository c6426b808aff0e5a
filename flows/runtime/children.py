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

import psutil

from schemas.errors import WheelwatchError

STOP_SECONDS = 10
# Ctrl+C is for us alone, so that we stop the children in order.
if sys.platform == "win32":
    _OWN_GROUP = subprocess.CREATE_NEW_PROCESS_GROUP
else:
    _OWN_GROUP = 0


@contextmanager
def child(
    module: str,
    arguments: Sequence[str],
    cwd: Path,
    output: IO[bytes] | None = None,
    env: Mapping[str, str] | None = None,
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a Python module as a program, and stop it with all its own children on the way out.

    The child watches us, and so stops even if we are killed outright.
    """
    process = subprocess.Popen(
        [sys.executable, "-m", __name__, str(os.getpid()), module, *arguments],
        cwd=cwd,
        # Keeps the folder it runs in off the import path: a `flows/` there is not ours.
        env={**os.environ, "PYTHONSAFEPATH": "1", **(env or {})},
        stdin=subprocess.DEVNULL,
        stdout=output,
        stderr=output,
        start_new_session=True,
        creationflags=_OWN_GROUP,
    )
    try:
        yield process
    finally:
        family = _descendants(process.pid) if process.poll() is None else []  # later, they could not be traced
        process.terminate()
        with suppress(subprocess.TimeoutExpired):
            process.wait(STOP_SECONDS)
        _kill(family, process.pid)
        process.kill()
        process.wait()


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
        time.sleep(0.03)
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
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]

    def stop(*_: object) -> None:
        for number in numbers:
            signal.signal(number, signal.SIG_IGN)
        raise KeyboardInterrupt

    for number in numbers:
        if number == signal.SIGINT or signal.getsignal(number) != signal.SIG_IGN:  # nohup stays in force
            signal.signal(number, stop)
    with suppress(KeyboardInterrupt):
        yield


def _descendants(pid: int) -> list[psutil.Process]:
    with suppress(psutil.Error):
        return psutil.Process(pid).children(recursive=True)
    return []


def _kill(family: list[psutil.Process], leader: int) -> None:
    """Windows has no group to kill. Elsewhere the group also holds those whose own parent is gone."""
    for member in family:
        with suppress(psutil.Error):
            member.kill()
    if sys.platform != "win32":
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader, signal.SIGKILL)


def _die_with(parent: int) -> None:
    """By looking, not by reading a pipe: on Windows a thread blocked on standard input hangs the import of numpy."""
    with suppress(psutil.NoSuchProcess):
        watched = psutil.Process(parent)
        while watched.is_running() and watched.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.25)
    _kill(_descendants(os.getpid()), os.getpid())
    os._exit(1)


if __name__ == "__main__":
    import runpy

    threading.Thread(target=_die_with, args=[int(sys.argv[1])], daemon=True).start()
    del sys.argv[:2]
    runpy.run_module(sys.argv[0], run_name="__main__", alter_sys=True)
