"""What users stored with any release opens whole."""

import random
import shutil
import subprocess
import sys
import time
from pathlib import Path

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from models.lifetime.frailty.fit import FrailtyFit
from tests.support.alerting import alert_and_send, deep_cut
from tests.support.marks import long
from tests.support.records import LAYOUTS
from tests.support.stored_format import FORMATS
from warehouse.migrate import format_version
from warehouse.snapshot.reader import Snapshot
from warehouse.stores.models import stored_posteriors
from wheelwatch import Workspace

pytestmark = pytest.mark.slow


def assert_as_kept(name, table, kept):
    if name == "audit":  # the first two formats left out who withdrew a file
        named = pl.when(pl.col("action") != "withdrawn").then("done_by")
        table, kept = table.with_columns(named), kept.with_columns(named)
    assert_frame_equal(table.select(kept.columns), kept, check_row_order=False)


@pytest.mark.parametrize("version", range(1, format_version() + 1))
def test_a_workspace_of_each_format_opens_whole_and_goes_on_working(version, tmp_path, webhook, monkeypatch):
    monkeypatch.setenv("FIXTURE_URL", webhook.url)
    shutil.unpack_archive(FORMATS / f"{version:04}.zip", tmp_path)
    workspace = Workspace(tmp_path / "workspace")
    kept = {path.stem: pl.read_parquet(path) for path in (tmp_path / "tables").iterdir()}
    assert kept["records"].height == 42

    def assert_whole(names):
        for name in names:
            table = workspace.table(name)
            if name == "trends" and version < 3:  # later formats follow more KPIs, and more kinds of subject
                table = table.filter(~pl.col("by").is_in(["side", "axle"]), pl.col("kpi") != "cut_to_natural_ratio")
            assert_as_kept(name, table, kept[name])

    old = Snapshot(workspace.folder)  # as a page reads it before anything has migrated the warehouse
    assert {*old.manifest.tables, "renewals"} == {*kept, "renewals"}  # which is derived from any records
    assert old.table("wear").height == kept["wear"].height
    assert_whole(kept)
    workspace.load()
    assert_whole(kept)  # from the warehouse, migrated
    assert workspace.table("audit").filter(action="withdrawn")["done_by"].to_list() == ["fixture"]
    with workspace.warehouse() as db:
        assert FrailtyFit.from_bytes(stored_posteriors(db, "default")["turning_interval"]).is_sound
    alert_and_send(workspace)
    assert (deep_cut(workspace)["state"], webhook.received) == ("acknowledged", [])
    workspace.rebuild()
    assert_whole(["records", "wear", "audit", "files", "deliveries"])  # from the archive
    assert workspace.load(LAYOUTS / "clean.csv").total("accepted") == 72


LOAD = """
import sys, wheelwatch
workspace = wheelwatch.Workspace(sys.argv[1])
print("ready", flush=True)
workspace.load()
"""


@pytest.mark.parametrize("kills", [2, *long(30)])
def test_a_kill_during_the_upgrade_from_the_first_format_loses_nothing(kills, tmp_path):
    def upgrade(name, killed_after=None):
        shutil.unpack_archive(FORMATS / "0001.zip", tmp_path / name)
        command = [sys.executable, "-c", LOAD, tmp_path / name / "workspace"]
        with subprocess.Popen(command, cwd=Path(__file__).parents[2], stdout=subprocess.PIPE) as process:
            process.stdout.readline()
            started = time.monotonic()
            if killed_after is not None:
                time.sleep(killed_after)
                process.kill()
        assert killed_after is not None or process.returncode == 0
        return time.monotonic() - started

    whole, rng = upgrade("undisturbed"), random.Random(kills)
    for number in range(kills):
        upgrade(str(number), whole * (number + rng.random()) / kills)
        workspace = Workspace(tmp_path / str(number) / "workspace")
        for path in (tmp_path / str(number) / "tables").iterdir():
            assert_as_kept(path.stem, workspace.table(path.stem), pl.read_parquet(path))
