"""The job with nobody watching: the schedule, failures of one step, two runs at once, and Dask."""

import json
import re
import signal
import subprocess
from contextlib import ExitStack, suppress
from datetime import date

import httpx
import polars as pl
import psutil
import pytest
from polars.testing import assert_frame_equal

from flows import fitting, steps
from flows.runtime.children import answers, child, free_port
from flows.workspace import create
from tests.support.alerting import AS_OF, deep_cut
from tests.support.command import all_gone, command_line, wait_until, wheelwatch
from tests.support.records import MALMBANAN, add_settings, history, load_rows, write_rows
from wheelwatch import Scenario, WheelwatchError, simulate

pytestmark = pytest.mark.slow
NO_FITS = "[models]\nmin_events = 1000"


def ask(server, path, query):
    return httpx.post(f"{server.url}/{path}", json=query, auth=tuple(server.secret.split(":")), timeout=60).json()


def flow_runs(server, workspace):
    return [
        run
        for run in ask(server, "flow_runs/filter", {})
        if run["parameters"]["workspace"] == str(workspace.folder.root)
    ]


def test_under_serve_a_file_dropped_in_the_inbox_ends_as_a_notification(workspace, webhook, tmp_path, monkeypatch):
    monkeypatch.delenv("PREFECT_HOME", raising=False)
    add_settings(
        workspace,
        f'{NO_FITS}\n[routes.hook]\nurl = "{webhook.url}"\n[serve]\ninterval_minutes = 0.2\nheartbeat_url = "http://127.0.0.1:{webhook.port}/beat"',
    )
    (workspace.folder.root / "flows").mkdir()
    for name in ("models.py", "flows/__init__.py"):
        (workspace.folder.root / name).write_text("raise SystemExit('not ours')")
    port = free_port()
    serve = subprocess.Popen(
        command_line("serve", "--port", port),
        cwd=workspace.folder.root,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )
    try:
        wait_until(
            lambda: "/beat" in webhook.paths or serve.poll() is not None, 400
        )  # the first run, with nothing to do
        assert answers(f"http://127.0.0.1:{port}/_stcore/health")
        assert "already running" in wheelwatch("serve", "--no-page", workspace=workspace, status=1).stderr
        (workspace.folder.inbox / "march.csv").write_bytes(MALMBANAN.read_bytes())
        wait_until(lambda: "40.1 mm cut" in webhook.text, 400)
        assert f"http://127.0.0.1:{port}/bogie?id=195902" in webhook.text
        wheelwatch("run", workspace=workspace, own_process=True)
        assert not (workspace.folder.prefect_home / "run-server.log").exists()  # it shared the server of `serve`
        children = psutil.Process(serve.pid).children(recursive=True)
        listening = set()
        for process in children:
            with suppress(psutil.NoSuchProcess):
                listening |= {one.laddr.ip for one in process.net_connections() if one.status == "LISTEN"}
        assert listening == {"127.0.0.1"}
    finally:
        serve.send_signal(signal.SIGTERM)
        said, errors = serve.communicate(timeout=120)
    assert (serve.returncode, "Traceback" in errors) == (0, False)
    assert len(re.findall(r"\d\d:\d\d:\d\d", said.partition("Next: ")[2])) == 3
    assert wait_until(lambda: all_gone(children), 10)


def test_a_run_killed_as_prefect_first_starts_leaves_no_server_behind_and_the_next_one_works(workspace, monkeypatch):
    add_settings(workspace, NO_FITS)
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")  # nothing listens there
    run = subprocess.Popen(
        command_line("run", MALMBANAN, workspace=workspace), stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    )
    database = workspace.folder.prefect_home / "prefect.db"
    wait_until(lambda: database.exists() and database.stat().st_size)
    children = psutil.Process(run.pid).children(recursive=True)
    run.kill()
    run.wait()
    assert children
    assert wait_until(lambda: all_gone(children), 30)
    assert "40 accepted" in wheelwatch("run", MALMBANAN, workspace=workspace, own_process=True).stdout


def test_ctrl_c_stops_a_fit_quietly_and_stores_none_of_it(workspace, prefect_server):
    add_settings(workspace, "[models]\ndraws = 20000")  # so that it is still sampling
    load_rows(workspace, simulate(Scenario()).records)
    with subprocess.Popen(
        command_line("run", workspace=workspace),
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job inherits it ignored
    ) as run:
        assert any("Fitting" in line for line in run.stderr)
        run.send_signal(signal.SIGINT)
        assert "Traceback" not in run.stderr.read()
    assert run.returncode == 130
    assert workspace.table("fits").is_empty()


def test_a_failed_model_step_stops_neither_kpis_nor_alerts_and_is_itself_an_alert(
    workspace, webhook, prefect_server, monkeypatch
):
    add_settings(
        workspace,
        f'{NO_FITS}\n[routes.hook]\nurl = "{webhook.url}"\n[serve]\nheartbeat_url = "http://127.0.0.1:{webhook.port}/beat"',
    )
    with monkeypatch.context() as broken:
        broken.setattr("models.forecasting.fitting.fit_fleet", lambda *_: 1 / 0)
        result = workspace.run(MALMBANAN, as_of=AS_OF)
    assert (result.ok, list(result.failed)) == (False, ["fit default"])
    assert workspace.table("wear").height == 37
    assert deep_cut(workspace)["id"] in webhook.text
    assert "[critical] pipeline_failure" in webhook.text
    assert "ZeroDivisionError" in workspace.folder.log_file.read_text()
    assert "/beat" not in webhook.paths

    assert workspace.run(as_of=AS_OF).ok
    assert "[resolved] pipeline_failure" in webhook.text
    assert webhook.paths[-1] == "/beat"
    assert workspace.table("runs")["outcome"].to_list() == ["failed", "done"]
    ours = flow_runs(prefect_server, workspace)
    assert sorted(run["state_type"] for run in ours) == ["COMPLETED", "FAILED"]
    assert webhook.url not in json.dumps(ours)


def test_a_snapshot_that_cannot_be_written_is_one_alert_until_it_can(workspace, webhook, prefect_server, monkeypatch):
    add_settings(workspace, f'[routes.hook]\nurl = "{webhook.url}"')
    with monkeypatch.context() as broken:
        broken.setattr(steps, "publish", lambda *_: 1 / 0)
        assert [workspace.run().ok for _ in range(2)] == [False, False]
    assert workspace.run().ok
    assert [message["message"].split()[0] for message in webhook.received] == ["[critical]", "[resolved]"]


def test_a_prefect_server_that_does_not_answer_is_named(workspace, monkeypatch):
    monkeypatch.setenv("PREFECT_API_URL", f"http://127.0.0.1:{free_port()}/api")
    with pytest.raises(WheelwatchError, match="PREFECT_API_URL"):
        workspace.run()


def test_two_runs_at_once_take_turns_and_send_once(workspace, webhook, prefect_server):
    add_settings(workspace, f'{NO_FITS}\n[routes.hook]\nurl = "{webhook.url}"')
    runs = [
        subprocess.Popen(command_line("run", MALMBANAN, workspace=workspace), stdout=subprocess.DEVNULL)
        for _ in range(2)
    ]
    assert [run.wait(300) for run in runs] == [0, 0]
    assert (workspace.table("files").height, len(webhook.received)) == (1, 1)
    first, second = workspace.table("runs").to_dicts()
    assert (second["started_at"] - first["started_at"]).total_seconds() >= first["seconds"] - 0.01


def test_many_small_files_load_in_one_prefect_task(workspace, prefect_server):
    add_settings(workspace, NO_FITS)
    create(workspace.folder)
    for number in range(40):
        write_rows(
            workspace.folder.inbox / f"{number}.csv", history(2, bogie=f"B{number}-{number}", vehicle=f"V{number}")
        )
    result = workspace.run(as_of=date(2020, 7, 1))
    assert (len(result.loaded.files), result.loaded.total("accepted")) == (40, 80)
    [run] = flow_runs(prefect_server, workspace)
    tasks = {"flow_runs": {"id": {"any_": [run["id"]]}}}
    assert wait_until(lambda: ask(prefect_server, "task_runs/count", tasks)) < 10
    again = workspace.run(as_of=date(2020, 7, 1))
    assert (again.loaded.files, fitting.fit_jobs(workspace.folder, date(2020, 7, 1))[1]) == ([], [])


@pytest.mark.xdist_group("sampler")
def test_dask_gives_the_same_results_as_a_local_run_also_when_a_worker_is_killed(
    new_workspace, prefect_server, tmp_path
):
    distributed = pytest.importorskip("distributed", reason="the dask extra is not installed")
    names = ["A", "B", "C"]
    records = pl.concat(
        simulate(Scenario(seed=seed, vehicles=2, years=3, prefix=name)).records for seed, name in enumerate(names)
    )
    fleets = "".join(f'[fleets.{name}]\nvehicles = ["{name}-*"]\nscrap_diameter_mm = 1150\n' for name in names)
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local, remote = (
        new_workspace(f"{fleets}[models]\nmin_events = 12\n{line}") for line in ("", f'dask_scheduler = "{address}"')
    )
    for workspace in (local, remote):
        load_rows(workspace, records)
    assert local.run(as_of=date(2023, 1, 1)).ok

    with ExitStack() as cluster:
        log = cluster.enter_context((tmp_path / "dask.log").open("wb"))
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        cluster.enter_context(child("distributed.cli.dask_scheduler", [*quiet, "--port", str(port)], tmp_path, log))
        workers = {
            name: cluster.enter_context(
                child(
                    "distributed.cli.dask_worker",
                    [address, *quiet, "--no-nanny", "--nthreads", "1", "--name", name],
                    tmp_path,
                    log,
                )
            )
            for name in "xy"
        }
        client = cluster.enter_context(distributed.Client(address, timeout=120))
        client.wait_for_workers(2, timeout=120)
        run = subprocess.Popen(
            command_line("run", "--as-of", "2023-01-01", workspace=remote),
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
        )
        busy = wait_until(
            lambda: [worker for worker, tasks in client.processing().items() if tasks] or run.poll() is not None, 300
        )
        workers[client.scheduler_info()["workers"][busy[0]]["name"]].kill()
        output, _ = run.communicate(timeout=600)
    assert run.returncode == 0, output
    assert "Traceback" not in output
    assert local.table("parameters")["fleet"].unique().sort().to_list() == names
    for table in ("parameters", "frailties", "forecasts"):
        assert_frame_equal(local.table(table), remote.table(table))
