"""Every table as a file, for Power BI and Excel."""

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from schemas.tables import TABLES
from tests.support.command import wheelwatch
from tests.support.records import add_settings, history, load_rows, turning


def test_every_table_has_a_stable_name_and_an_open_file_stays_whole(workspace, tmp_path):
    out = tmp_path / "for" / "reports"
    load_rows(workspace, history(2))
    wheelwatch("export", "--all", out, workspace=workspace)
    with (out / "wear.parquet").open("rb") as opened:
        load_rows(workspace, [turning(2)], "more.csv")
        wheelwatch("export", "--all", out, workspace=workspace)
        assert pl.read_parquet(opened.read()).height == 2
    assert sorted(path.name for path in out.iterdir()) == sorted(f"{name}.parquet" for name in TABLES)
    assert_frame_equal(pl.read_parquet(out / "wear.parquet"), workspace.table("wear"))
    wheelwatch("export", "--all", out, "--format", "csv", "--bom", workspace=workspace)
    assert (out / "wear.csv").read_text() == wheelwatch("export", "wear", "--bom", workspace=workspace).stdout
    assert "own folders" in wheelwatch("export", "--all", workspace.folder.inbox, workspace=workspace, status=2).stderr


@pytest.mark.slow
def test_a_setting_exports_after_each_run_and_a_failure_raises_an_alert(workspace, prefect_server):
    load_rows(workspace, history(2))
    add_settings(workspace, '[export]\nfolder = "out"\nformat = "csv"')
    (blocker := workspace.folder.root / "out").touch()
    assert "cannot be written" in workspace.run().failed["export"]
    assert "'export' failed" in workspace.table("alerts").filter(rule="pipeline_failure")["message"].item()
    blocker.unlink()
    assert workspace.run().ok
    assert pl.read_csv(blocker / "runs.csv").height == 2
