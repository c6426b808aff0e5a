"""The `wheelwatch` command, as a user runs it."""

import contextlib
import io
import os
import subprocess
import sys
import time
from pathlib import Path
from unittest import mock

import polars as pl
import psutil

from wheelwatch.cli import main

WHEELWATCH = Path(sys.executable).with_name("wheelwatch")


def command_line(*arguments, workspace=None):
    where = ["--workspace", workspace.folder.root] if workspace else []
    return [str(word) for word in (WHEELWATCH, *arguments, *where)]


def wheelwatch(*arguments, workspace=None, status=0, cwd=None, own_process=False, **options):
    """In this process, where the imports are done and the models compiled, unless the test needs one of its own."""
    line = command_line(*arguments, workspace=workspace)
    if own_process or options or arguments[0] == "serve":
        done = subprocess.run(line, capture_output=True, text=True, timeout=900, cwd=cwd, **options)
    else:
        done = _in_this_process(line, cwd)
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def _in_this_process(line, cwd):
    out, err = (io.TextIOWrapper(io.BytesIO(), "utf-8", write_through=True) for _ in range(2))
    with (
        mock.patch.multiple(sys, argv=line, stdout=out, stderr=err, unraisablehook=sys.unraisablehook),
        mock.patch.dict(os.environ),
        contextlib.chdir(cwd or "."),
    ):
        try:
            main()
        except SystemExit as end:
            status = int(end.code or 0)
    return subprocess.CompletedProcess(line, status, *(stream.buffer.getvalue().decode() for stream in (out, err)))


def exported(table, workspace):
    return pl.read_csv(io.StringIO(wheelwatch("export", table, workspace=workspace).stdout), infer_schema=False)


def all_gone(processes):
    def is_running(process):
        with contextlib.suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
        return False

    return not any(map(is_running, processes))


def wait_until(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result
