"""What users stored with any release opens whole."""

import shutil

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from models.lifetime.frailty.fit import FrailtyFit
from tests.support.alerting import alert_and_send, deep_cut
from tests.support.records import LAYOUTS
from tests.support.stored_format import FORMATS
from warehouse.migrate import format_version
from warehouse.snapshot import Snapshot
from warehouse.stores.models import stored_posteriors
from wheelwatch import Workspace

pytestmark = pytest.mark.slow


@pytest.mark.parametrize("version", range(1, format_version() + 1))
def test_a_workspace_of_each_format_opens_whole_and_goes_on_working(version, tmp_path, webhook, monkeypatch):
    monkeypatch.setenv("FIXTURE_URL", webhook.url)
    shutil.unpack_archive(FORMATS / f"{version:04}.zip", tmp_path)
    workspace = Workspace(tmp_path / "workspace")
    kept = {path.stem: pl.read_parquet(path) for path in (tmp_path / "tables").iterdir()}
    assert kept["records"].height == 42

    def assert_whole(names):
        for name in names:
            assert_frame_equal(workspace.table(name).select(kept[name].columns), kept[name], check_row_order=False)

    old = Snapshot(workspace.folder)  # as a page reads it before anything has migrated the warehouse
    assert sorted(old.manifest.tables) == sorted(kept)
    assert old.table("wear").height == kept["wear"].height
    assert_whole(kept)
    workspace.load()
    assert_whole(kept)  # from the warehouse, migrated
    with workspace.warehouse() as db:
        assert FrailtyFit.from_bytes(stored_posteriors(db, "default")["turning_interval"]).is_sound
    alert_and_send(workspace)
    assert (deep_cut(workspace)["state"], webhook.received) == ("acknowledged", [])
    workspace.rebuild()
    assert_whole(["records", "wear", "audit", "files", "deliveries"])  # from the archive
    assert workspace.load(LAYOUTS / "clean.csv").total("accepted") == 72
