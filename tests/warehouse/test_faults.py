"""Nothing is lost when things break. The processes, the kills and the damage are real."""

import hashlib
import random
import re
import resource
import shutil
import signal
import subprocess
import sys
import threading
import time
from collections import Counter
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from tests.support.alerting import alert_and_send, deep_cut
from tests.support.command import exported, wheelwatch
from tests.support.job import STEPS, run_job
from tests.support.marks import long
from tests.support.records import (
    LAYOUTS,
    LEDGER,
    MALMBANAN,
    add_settings,
    assert_same_tables,
    history,
    load_rows,
    turning,
    write_rows,
)
from warehouse import migrate
from warehouse.ingest import inbox
from warehouse.snapshot import part_store
from wheelwatch import Scenario, UsageError, WheelwatchError, Workspace, simulate

pytestmark = pytest.mark.slow
CHECKOUT = Path(__file__).parents[2]
FLEET = simulate(Scenario(vehicles=6, years=3, faults=6, deep_cut_share=0.08)).records


@pytest.fixture
def next_format(tmp_path):
    """Today's migrations and one more, as the next release might have them."""
    folder = shutil.copytree(migrate.MIGRATIONS, tmp_path / "migrations")
    (folder / f"{migrate.format_version() + 1:04}").mkdir()
    (max(folder.iterdir()) / "more.sql").write_text(
        "alter table store.rows add column remark varchar; update store.rows set remark = wheel;"
    )
    return folder


def contents(folder):
    return {path: hashlib.sha256(path.read_bytes()).digest() for path in folder.rglob("*") if path.is_file()}


@pytest.mark.xdist_group("sampler")
@pytest.mark.parametrize("kills", [6, *long(100)])
def test_after_a_kill_at_any_moment_the_next_run_ends_as_an_undisturbed_one(
    kills, workspace, webhook, next_format, tmp_path
):
    add_settings(workspace, f'[models]\nmin_events = 40\n[routes.hook]\nurl = "{webhook.url}"')
    # Yesterday's run has left a fit to update, and two files wait in the inbox.
    load_rows(workspace, FLEET.head(-18))
    run_job(workspace.folder)
    late = FLEET.tail(18).with_columns(qr_after_mm=5.0)
    for number, part in enumerate([late.head(6), late.tail(12)]):
        write_rows(workspace.folder.inbox / f"{number}.csv", part)

    def job(name, kill_in=None, after=0.0):
        """Returns the workspace, and how long each step took."""
        root = shutil.copytree(workspace.folder.root, tmp_path / name)
        with subprocess.Popen(
            [sys.executable, "-m", "tests.support.job", root, next_format],
            cwd=CHECKOUT,
            stdout=subprocess.PIPE,
            text=True,
        ) as process:
            reached = []
            for line in process.stdout:
                reached.append(time.monotonic())
                if line.strip() == kill_in:
                    time.sleep(after)
                    process.kill()
        assert kill_in or process.returncode == 0
        return root, {step: end - start for step, start, end in zip(STEPS, reached, reached[1:], strict=False)}

    def outcome(root, finishing=False):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(migrate, "MIGRATIONS", next_format)
            patch.setattr(inbox, "QUIET_SECONDS", 0)
            if finishing:
                run_job(Workspace(root).folder)
            tables = {
                name: Workspace(root).table(name)
                for name in (*LEDGER, "findings", "files", "alerts", "parameters", "forecasts")
            }
        sent = Counter(re.findall(r"\bA[0-9A-F]{10}\b", webhook.text))
        webhook.received.clear()
        return {name: table.drop("^.*_at$") for name, table in tables.items()}, sent

    webhook.received.clear()
    root, durations = job("undisturbed")
    expected, expected_sent = outcome(root)
    assert len(expected_sent) >= 3
    assert expected["parameters"].height > 0
    rng = random.Random(kills)
    for number in range(kills):
        step = STEPS[number % len(STEPS)]
        tables, sent = outcome(job(str(number), step, rng.uniform(0, durations[step]))[0], finishing=True)
        for name, table in expected.items():
            assert_frame_equal(tables[name], table)
        assert sent.keys() == expected_sent.keys()
        assert max(sent.values()) <= (2 if step in ("alert", "send") else 1)  # only a message in flight comes twice
        assert not list((tmp_path / str(number) / "inbox").iterdir())
        shutil.rmtree(tmp_path / str(number))


@pytest.mark.parametrize("most_outdated", [10, 1000])
def test_small_loads_give_the_same_tables_as_a_full_rebuild(most_outdated, workspace, new_workspace, monkeypatch):
    monkeypatch.setattr(part_store, "SMALL_ROWS", 50)
    monkeypatch.setattr(part_store, "MOST_OUTDATED", most_outdated)
    monkeypatch.setattr(part_store, "MOST_OUTDATED_SHARE", 0.9)
    records = simulate(Scenario(faults=20)).records
    load_rows(workspace, records.head(-60))
    first = workspace.snapshot().manifest.stored["Entries"][0]
    changes = [
        records.tail(60).head(30),
        records.tail(30),
        records[1000:1003].with_columns(pl.col("diameter_after_mm") + 0.5, vehicle=pl.lit("SIM-199")),
    ]
    for number, rows in enumerate(changes):
        load_rows(workspace, rows, f"day-{number}.csv")
    workspace.withdraw("day-0.csv")
    parts = workspace.snapshot().manifest.stored["Entries"]
    assert (first.file in [part.file for part in parts]) == (most_outdated == 1000)  # only what changed was written
    rebuilt = new_workspace()
    shutil.copytree(workspace.folder.archive, rebuilt.folder.archive)
    rebuilt.rebuild()
    for name in (*LEDGER, "findings", "files", "audit", "fleets", "metal_lost", "trends"):
        assert_frame_equal(workspace.table(name), rebuilt.table(name))


def test_rounds_that_touch_every_wheel_leave_no_outdated_parts_behind(workspace, monkeypatch):
    monkeypatch.setattr(part_store, "SMALL_ROWS", 1)
    for number in range(4):
        load_rows(workspace, [turning(number)], f"{number}.csv")
    assert sum(part.rows for part in workspace.snapshot().manifest.stored["Entries"]) == 4


def test_readers_see_a_whole_snapshot_while_it_is_written(workspace):
    load_rows(workspace, history(1))
    with workspace.warehouse():
        assert exported("records", workspace).height == 1
    writer = threading.Thread(
        target=lambda: [load_rows(workspace, [turning(number)], f"{number}.csv") for number in range(1, 5)]
    )
    writer.start()
    seen = set()
    while writer.is_alive():
        snapshot = workspace.snapshot()
        seen.add(
            (snapshot.table("wear").height, snapshot.table("bogies")["turnings"].item(), snapshot.table("files").height)
        )
    assert all(len(set(counts)) == 1 for counts in seen)
    assert len(seen) > 1


@pytest.mark.parametrize("room", [150_000, *long(20_000, 800_000)])
def test_a_full_disk_is_a_clear_error_and_loses_nothing(room, workspace, new_workspace, tmp_path):
    """A limit on the size of files fails each write as a full disk does, and needs no privileges."""
    undisturbed, big = (
        new_workspace(),
        write_rows(tmp_path / "big.csv", simulate(Scenario(vehicles=5 if room < 500_000 else 26)).records),
    )
    for place in (workspace, undisturbed):
        place.load(MALMBANAN)
    done = wheelwatch(
        "load",
        big,
        workspace=workspace,
        status=1,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (room, room)),
    )
    assert "is full" in done.stderr.splitlines()[-1]
    assert workspace.table("records").height == 40
    for place in (workspace, undisturbed):
        place.load(big)
    assert_same_tables(workspace, undisturbed)


@pytest.mark.parametrize("victim", ["manifest.json", "Entries.*.parquet"])
def test_a_damaged_snapshot_is_never_read_and_the_next_load_mends_it(victim, workspace):
    workspace.load(MALMBANAN)
    before, current = workspace.table("wear"), [part.file for part in workspace.snapshot().manifest.parts()]
    path = next(path for path in workspace.folder.snapshot.glob(victim) if path.name in [*current, victim])
    content = bytearray(path.read_bytes())
    content[len(content) // 2] ^= 0xFF
    path.write_bytes(content)
    assert "damaged" in wheelwatch("export", "wear", workspace=workspace, status=1).stderr
    workspace.load()
    assert workspace.table("wear").equals(before)


def test_with_the_snapshot_deleted_no_step_takes_the_fleet_for_empty(workspace, webhook):
    workspace.load(MALMBANAN)
    alert_and_send(workspace)
    before = {name: workspace.table(name) for name in (*LEDGER, "trends")}
    shutil.rmtree(workspace.folder.snapshot)
    with pytest.raises(WheelwatchError, match="damaged"):
        alert_and_send(workspace)
    assert workspace.check(MALMBANAN).total("accepted") == 40
    workspace.load()
    assert deep_cut(workspace)["state"] == "open"
    for name, table in before.items():
        assert_frame_equal(workspace.table(name), table)


def test_a_check_leaves_every_byte_of_the_workspace_as_it_was(workspace):
    workspace.load(MALMBANAN)
    before = contents(workspace.folder.root)
    assert workspace.check(LAYOUTS / "clean.csv").total("accepted") == 72
    assert contents(workspace.folder.root) == before


def test_a_workspace_from_a_newer_version_is_refused_untouched(workspace, next_format, monkeypatch):
    with monkeypatch.context() as newer:
        newer.setattr(migrate, "MIGRATIONS", next_format)
        workspace.load(MALMBANAN)
    before = contents(workspace.folder.root)
    for arguments in (["load", LAYOUTS / "clean.csv"], ["run"], ["export", "wear"], ["rebuild"], ["init"]):
        assert "newer wheelwatch" in wheelwatch(*arguments, workspace=workspace, status=1).stderr
    assert contents(workspace.folder.root) == before


def test_a_migration_keeps_the_old_warehouse_and_one_that_fails_changes_nothing(workspace, next_format, monkeypatch):
    workspace.load(MALMBANAN)
    before, version = workspace.table("wear"), migrate.format_version()
    monkeypatch.setattr(migrate, "MIGRATIONS", next_format)
    broken = max(next_format.iterdir()) / "then.sql"
    broken.write_text("select no_such_column from findings")
    with pytest.raises(Exception, match="no_such_column"):
        workspace.load()
    broken.unlink()
    workspace.load()
    assert workspace.table("wear").equals(before)
    assert (workspace.folder.root / f"warehouse.format-{version}.duckdb").exists()


@pytest.fixture
def in_use(workspace, webhook):
    """With an alert sent and acknowledged, a row accepted and a file withdrawn."""
    add_settings(workspace, f'[routes.hook]\nurl = "{webhook.url}"')
    workspace.load(MALMBANAN, LAYOUTS / "clean.csv")
    load_rows(workspace, [turning(0, date="2012-05-01", qr_after_mm=26)])
    workspace.withdraw("clean.csv")
    workspace.accept("depot.csv", 2, "measured twice")
    alert_and_send(workspace)
    workspace.acknowledge(deep_cut(workspace)["id"], "known")
    return workspace


KEPT = [*LEDGER, "findings", "files", "audit", "alerts", "deliveries"]


def test_backup_and_restore_keep_everything(in_use, webhook, tmp_path):
    wheelwatch("backup", tmp_path / "backup.zip", workspace=in_use)
    restored = Workspace(tmp_path / "elsewhere")
    wheelwatch("restore", tmp_path / "backup.zip", workspace=restored)
    assert_same_tables(in_use, restored, KEPT)
    alert_and_send(restored)
    assert len(webhook.received) == 1


def test_restoring_over_a_damaged_warehouse_keeps_what_came_after_the_backup(in_use, tmp_path):
    in_use.backup(tmp_path / "backup.zip")
    load_rows(in_use, history(2, bogie="X77", vehicle="205"), "later.csv")
    in_use.withdraw("depot.csv")
    before = in_use.table("records")
    in_use.folder.database.write_bytes(b"not a database")
    with pytest.raises(WheelwatchError, match="damaged"):
        in_use.load()
    in_use.restore(tmp_path / "backup.zip")
    assert in_use.table("records").equals(before)
    assert deep_cut(in_use)["state"] == "acknowledged"


def test_a_damaged_backup_or_another_workspaces_is_refused(in_use, new_workspace, tmp_path):
    in_use.backup(tmp_path / "backup.zip")
    other = new_workspace()
    load_rows(other, history())
    with pytest.raises(UsageError, match="other files"):
        other.restore(tmp_path / "backup.zip")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "backup.zip").read_bytes()[:5000])
    with pytest.raises(WheelwatchError, match="damaged"):
        other.restore(tmp_path / "cut.zip")
    other.load()
    assert other.table("records").height == 5


@pytest.mark.parametrize("fate", ["sound", "damaged", "deleted"])
def test_rebuild_keeps_acknowledgements_and_what_was_sent(fate, in_use, webhook):
    before = {name: in_use.table(name) for name in KEPT}
    if fate == "damaged":
        in_use.folder.database.write_bytes(b"not a database")
    elif fate == "deleted":
        in_use.folder.database.unlink()
    wheelwatch("rebuild", workspace=in_use)
    for name, table in before.items():
        assert_frame_equal(in_use.table(name), table, check_row_order=False)
    alert_and_send(in_use)
    assert len(webhook.received) == 1


def test_ctrl_c_during_a_query_is_not_taken_for_a_failure(workspace):
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt), workspace.warehouse() as db:
            threading.Timer(0.3, signal.raise_signal, [signal.SIGINT]).start()
            db.value("select sum(hash(range)) from range(1_500_000_000)")
    finally:
        signal.signal(signal.SIGINT, before)
