"""The installed `wheelwatch` command, as a user runs it."""

import io
import subprocess
import sys
import time
from pathlib import Path

import polars as pl

WHEELWATCH = Path(sys.executable).with_name("wheelwatch")


def command_line(*arguments, workspace=None):
    where = ["--workspace", workspace.folder.root] if workspace else []
    return [str(word) for word in (WHEELWATCH, *arguments, *where)]


def wheelwatch(*arguments, workspace=None, status=0, **options):
    done = subprocess.run(
        command_line(*arguments, workspace=workspace), capture_output=True, text=True, timeout=900, **options
    )
    assert done.returncode == status, done.stdout + done.stderr
    assert "Traceback" not in done.stderr
    return done


def exported(table, workspace):
    return pl.read_csv(io.StringIO(wheelwatch("export", table, workspace=workspace).stdout), infer_schema=False)


def wait_until(condition, seconds=120):
    """The limit only keeps a broken test from hanging."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.1)
    return result
