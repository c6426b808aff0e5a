"""What the flow runs on: Prefect's server, the schedule, child processes, caches and files."""

import os
import subprocess
import sys
from datetime import UTC, datetime
from pathlib import Path

import httpx
import psutil
import pytest

from flows.runtime.children import child
from flows.runtime.prefect_server import prefect_api
from flows.schedule import describe
from schemas.settings.serve import ServeSettings
from tests.support.command import all_gone, wait_until, wheelwatch
from tests.support.records import MALMBANAN, add_settings
from warehouse.folder import Folder, write_atomically
from wheelwatch import WheelwatchError

pytestmark = pytest.mark.slow


def test_our_prefect_server_admits_only_its_secret_and_no_web_page(shared_prefect):
    url = f"{shared_prefect.url}/deployments/filter"
    logins = [None, ("wheelwatch", "guess"), tuple(shared_prefect.secret.split(":"))]
    assert [httpx.post(url, auth=login, timeout=60).status_code for login in logins] == [401, 401, 200]
    asked = httpx.options(url, headers={"Origin": "https://example.org", "Access-Control-Request-Method": "POST"})
    assert "access-control-allow-origin" not in asked.headers


def test_its_secret_is_for_the_owner_alone_and_lets_a_one_off_run_share_it(shared_prefect):
    home = Path(psutil.Process(shared_prefect.process.pid).cwd())
    holders = [
        file for file in home.rglob("*") if file.is_file() and shared_prefect.secret.encode() in file.read_bytes()
    ]
    assert [(file.stat().st_mode & 0o777, file.parent.stat().st_mode & 0o777) for file in holders] == [(0o600, 0o700)]
    with prefect_api(Folder(home.parent)) as api:
        assert (api.environment, api.process) == (shared_prefect.environment, None)


def test_a_users_own_server_that_wants_a_secret_names_the_variable(workspace, prefect_server, monkeypatch):
    monkeypatch.setenv("PREFECT_API_AUTH_STRING", "wheelwatch:guess")
    with pytest.raises(WheelwatchError, match=r"401.*PREFECT_API_AUTH_STRING"):
        workspace.run()


@pytest.mark.parametrize(
    ("line", "words"),
    [("0 0 6 * * *", "sixth field"), ("0 6 30 2 *", "not a cron line"), ("0 25 * * *", "not a cron line")],
)
def test_a_cron_line_that_would_not_run_as_meant_is_refused(line, words, workspace):
    add_settings(workspace, f'[serve]\ncron = "{line}"')
    assert words in wheelwatch("init", workspace=workspace, status=2).stderr


def test_the_next_three_runs_are_told(workspace):
    friday = datetime(2026, 3, 6, 12).astimezone(UTC)
    assert describe(workspace.folder, ServeSettings(cron="0 6 * * 1-5"), friday).endswith(
        "Next: Mon 2026-03-09 06:00:00, Tue 2026-03-10 06:00:00, Wed 2026-03-11 06:00:00"
    )
    assert describe(workspace.folder, ServeSettings(interval_minutes=90), friday).endswith(
        "Next: Fri 2026-03-06 13:30:00, Fri 2026-03-06 15:00:00, Fri 2026-03-06 16:30:00"
    )


def test_a_grandchild_outside_the_process_group_is_stopped_too(tmp_path):
    """As every grandchild is on Windows."""
    (tmp_path / "parent.py").write_text(
        "import subprocess, sys\n"
        "subprocess.run([sys.executable, '-c', 'import time; time.sleep(120)'], start_new_session=True)"
    )
    with child("parent", [], tmp_path, env={"PYTHONPATH": str(tmp_path)}) as process:
        [grandchild] = wait_until(psutil.Process(process.pid).children)
        wait_until(lambda: os.getsid(grandchild.pid) == grandchild.pid)
    assert wait_until(lambda: all_gone([grandchild]), 30)


def test_a_file_is_replaced_once_its_reader_lets_go(tmp_path, monkeypatch):
    refusals, replace = [PermissionError(13, "Access is denied")] * 2, Path.replace

    def as_on_windows(source, target):
        if refusals:
            raise refusals.pop()
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", as_on_windows)
    write_atomically(tmp_path / "manifest.json", b"new")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [b"new"]


@pytest.mark.parametrize(
    "work",
    [
        "import matplotlib.pyplot, models.lifetime.frailty.sampler, pytensor; pytensor.config.compiledir",
        pytest.param("assert wheelwatch.Workspace(sys.argv[1]).run(sys.argv[2]).ok", marks=pytest.mark.long),
    ],
)
def test_a_home_folder_that_cannot_be_written_stops_nothing(work, workspace, tmp_path):
    (tmp_path / "a file").touch()  # not even root can write under it
    kept = {name: value for name, value in os.environ.items() if not name.startswith(("XDG_", "PYTENSOR", "MPL"))}
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            f"import sys, wheelwatch; wheelwatch.Workspace; {work}",
            workspace.folder.root,
            MALMBANAN,
        ],
        env=kept | {"HOME": str(tmp_path / "a file" / "home"), "TMPDIR": str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert (done.returncode, done.stderr) == (0, "")
    [caches] = tmp_path.glob("wheelwatch-cache-*")
    assert (caches.stat().st_mode & 0o777, (caches / "pytensor").is_dir()) == (0o700, True)
