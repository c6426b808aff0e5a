import io
import json
import os
import subprocess
import sys

import openpyxl
import polars as pl
import pytest

from tests.support.command import exported, wheelwatch
from tests.support.records import LAYOUTS, MALMBANAN, assert_same_tables, history, load_rows, turning, write_rows
from wheelwatch import Workspace

pytestmark = pytest.mark.slow
CLEAN = LAYOUTS / "clean.csv"


def imports_of(*arguments, workspace=None):
    done = wheelwatch(*arguments, workspace=workspace, env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    return {line.rpartition("|")[2].strip().partition(".")[0] for line in done.stderr.splitlines()}


def test_quick_commands_import_no_heavy_library(workspace):
    heavy = {"prefect", "pymc", "streamlit"}
    loading = imports_of("load", CLEAN, workspace=workspace)
    assert "pandera" in loading
    assert not heavy & (loading | imports_of("--help") | imports_of("export", "wear", workspace=workspace))


@pytest.mark.parametrize("command", ["load", "run"])
def test_a_missing_file_or_column_is_one_line_and_changes_nothing(command, tmp_path):
    rows = [{name: value for name, value in turning().items() if name != "date"}]
    for arguments, named in (([CLEAN, "gone.csv"], "gone.csv"), ([write_rows(tmp_path / "a.csv", rows)], "date")):
        done = wheelwatch(command, *arguments, "--workspace", tmp_path / "new", status=1)
        [line] = [line for line in done.stderr.splitlines() if not line.endswith("…")]
        assert named in line
        assert not (tmp_path / "new").exists()


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ("[fleets.default]\nscrap_diamter_mm = 1150", "fleets.default.scrap_diamter_mm is not a setting"),
        ("[fleets.default]\nnew_diameter_mm = 1000\nscrap_diameter_mm = 1150", "scrap_diameter_mm"),
        ("[fleets.default\n", "line 1"),
    ],
)
def test_a_wrong_setting_is_one_line_and_changes_nothing(settings, named, new_workspace):
    workspace = new_workspace(settings)
    [line] = wheelwatch("run", CLEAN, workspace=workspace, status=2).stderr.splitlines()
    assert named in line
    assert [path.name for path in workspace.folder.root.iterdir()] == ["wheelwatch.toml"]


def test_check_stores_nothing_and_fails_on_a_quarantined_row(tmp_path):
    assert "72 accepted" in wheelwatch("check", CLEAN, cwd=tmp_path).stdout
    assert "row 41" in wheelwatch("check", MALMBANAN, cwd=tmp_path, status=1).stdout
    assert not list(tmp_path.iterdir())


def test_init_then_load_empties_the_inbox_into_the_archive(tmp_path):
    wheelwatch("init", cwd=tmp_path)
    root = tmp_path / "workspace"
    assert (root / "record_template.csv").read_text().startswith("date,vehicle,bogie")
    (root / "inbox" / "march.csv").write_bytes(CLEAN.read_bytes())
    assert "march.csv: 72 rows in, 72 accepted" in wheelwatch("load", cwd=root).stdout
    assert not list((root / "inbox").iterdir())
    assert [path.read_bytes() for path in root.glob("archive/*/*.csv")] == [CLEAN.read_bytes()]


def test_export_has_the_contracts_columns_in_every_format(workspace, tmp_path):
    workspace.load(CLEAN)
    readers = {
        "json": pl.read_json,
        "parquet": pl.read_parquet,
        "xlsx": lambda path: pl.read_excel(path, engine="openpyxl"),
    }
    for form, read in readers.items():
        wheelwatch("export", "wear", "--format", form, "--output", tmp_path / f"wear.{form}", workspace=workspace)
        assert read(tmp_path / f"wear.{form}")["vehicle"].to_list() == ["0207"] * 36 + ["0208"] * 36
    contract = {
        "records": "date vehicle bogie wheelset bogie_position axle side event odometer_km fleet source_row",
        "findings": "rule severity source_file source_row message",
        "wear": "life distance_km cut_mm delta_sd_mm natural_wear_mm total_wear_mm total_rate_mm_per_1000km",
        "alerts": "id rule severity state fleet vehicle bogie event_date message",
        "forecasts": "bogie axle side scrap_odometer_km_p05 scrap_odometer_km_p95 scrap_date_p50",
        "fits": "fleet model method seconds r_hat ess",
    }
    for table, columns in contract.items():
        assert set(columns.split()) <= set(exported(table, workspace).columns)
    assert "wear" in wheelwatch("export", "waer", workspace=workspace, status=2).stderr


def test_depot_text_is_never_a_formula_and_comes_back_whole(workspace, new_workspace, tmp_path):
    nasty = ["=1+1", "+SUM(A1)", "@cmd", "{=A1}", "x'; drop table records; --"]
    load_rows(workspace, [row | {"operator": text} for row, text in zip(history(), nasty, strict=True)])
    assert exported("records", workspace)["operator"].to_list() == ["'=1+1", "'+SUM(A1)", "'@cmd", *nasty[3:]]
    for ending in ("xlsx", "csv"):
        wheelwatch("export", "records", "-o", tmp_path / f"out.{ending}", workspace=workspace)
        again = new_workspace()
        again.load(tmp_path / f"out.{ending}")
        assert_same_tables(workspace, again)
    cells = [cell for row in openpyxl.load_workbook(tmp_path / "out.xlsx").active for cell in row]
    assert {cell.data_type for cell in cells if cell.value in nasty} == {"s"}


def test_simulated_data_stays_labelled(tmp_path):
    wheelwatch("simulate", "--vehicles", 2, "--years", 3, "--faults", 3, cwd=tmp_path)
    assert pl.read_csv(tmp_path / "simulated_fleet_planted.csv").height == 3
    assert "(simulated)" in wheelwatch("load", "simulated_fleet.csv", cwd=tmp_path).stdout
    assert Workspace(tmp_path / "workspace").table("bogies")["simulated"].all()


def test_someone_elses_models_and_flows_do_not_get_in_the_way(workspace, tmp_path):
    (tmp_path / "flows").mkdir()
    for name in ("models.py", "flows/__init__.py", "schemas.py"):
        (tmp_path / name).write_text("raise SystemExit('not ours')")
    for arguments in (["load", CLEAN], ["export", "bogies", "--format", "json"]):
        command = [sys.executable, "-m", "wheelwatch", *arguments, "-w", workspace.folder.root]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True)
    assert len(json.load(io.BytesIO(done.stdout))) == 4
