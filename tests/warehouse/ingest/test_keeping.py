"""No file wedges a workspace, and nothing is lost in silence."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import polars as pl
import pytest

import flows.load
from tests.support.alerting import alert_and_send
from tests.support.command import wheelwatch
from tests.support.records import add_settings, history, load_rows, turning, write_rows
from warehouse.ingest import inbox, row_writer
from warehouse.readers.values.typed import Typer
from warehouse.snapshot import publish
from wheelwatch import WheelwatchError, Workspace

pytestmark = pytest.mark.slow


@pytest.fixture(autouse=True)
def no_waiting(monkeypatch):
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)


def vehicles(workspace):
    return sorted(set(workspace.table("records")["vehicle"]))


def file_of(folder, vehicle):
    folder.mkdir(exist_ok=True)
    return write_rows(folder / f"{vehicle}.csv", history(2, vehicle=vehicle, bogie=f"B{vehicle}"))


def plant_defect(patch, stage):
    """The code fails on the rows of vehicle 666."""
    owner, name, rows_in = {
        "reading": (Typer, "typed", lambda typer, cells: cells),
        "storing": (row_writer.RowWriter, "flush", lambda writer: pl.concat(writer._waiting or [pl.DataFrame()])),
        "computing": (flows.load, "update_ledger", lambda db, settings, wheels, records: records),
    }[stage]
    sound = getattr(owner, name)

    def failing(*arguments):
        if "666" in rows_in(*arguments).get_column("vehicle", default=[]):
            raise ZeroDivisionError("planted")
        return sound(*arguments)

    patch.setattr(owner, name, failing)


def test_mileage_comes_into_fleets_that_are_chosen_by_patterns(workspace):
    add_settings(workspace, '[fleets.ore]\nvehicles = ["1*"]')
    load_rows(workspace, history(2, odometer_km=None))
    readings = [{"vehicle": "101", "date": row["date"], "odometer_km": row["odometer_km"]} for row in history(2)]
    assert load_rows(workspace, readings, "mileage.csv").refusals == []
    assert workspace.table("records").select("fleet", "odometer_km").rows() == [("ore", 100_000), ("ore", 150_000)]


@pytest.mark.parametrize(
    ("stage", "is_named"), [("reading", True), ("storing", False), ("computing", False), ("computing", True)]
)
def test_a_file_that_makes_the_code_fail_is_set_aside_and_the_others_go_on(stage, is_named, workspace, tmp_path):
    files = [file_of(tmp_path if is_named else workspace.folder.inbox, name) for name in ("101", "666", "777")]
    with pytest.MonkeyPatch.context() as patch:
        plant_defect(patch, stage)
        [refusal] = workspace.load(*files * is_named).refusals
        assert "666.csv: wheelwatch failed on this file (ZeroDivisionError: planted)" in refusal
        assert vehicles(workspace) == ["101", "777"]
        alert_and_send(workspace)
        assert "666.csv" in workspace.table("alerts").filter(rule="data_quality")["message"].item()
        assert workspace.load(file_of(tmp_path, "888")).total("accepted") == 2
    assert workspace.load().total("accepted") == 2  # as after an upgrade
    assert workspace.table("files")["source_file"].sort().to_list() == ["101.csv", "666.csv", "777.csv", "888.csv"]


def test_a_failing_file_that_a_killed_load_has_left_is_set_aside_too(workspace, tmp_path, monkeypatch):
    with pytest.MonkeyPatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(flows.load, "refresh", lambda *_: exit())
        workspace.load(file_of(tmp_path, "666"))
    plant_defect(monkeypatch, "computing")
    assert len(workspace.load(file_of(tmp_path, "101")).refusals) == 1
    assert vehicles(workspace) == ["101"]
    assert next(workspace.folder.inbox.rglob("666.csv")).read_bytes() == (tmp_path / "666.csv").read_bytes()


def test_a_failure_that_no_new_file_causes_is_blamed_on_none(workspace, tmp_path, monkeypatch):
    workspace.load(file_of(tmp_path, "666"))
    add_settings(workspace, "max_cut_mm = 50")
    with pytest.MonkeyPatch.context() as patch, pytest.raises(ZeroDivisionError):
        plant_defect(patch, "computing")
        workspace.load(file_of(tmp_path, "101"))
    workspace.load()
    assert vehicles(workspace) == ["101", "666"]


def test_two_loads_at_once_both_succeed(workspace):
    for name in ("101", "102", "103"):
        file_of(workspace.folder.inbox, name)
    with ThreadPoolExecutor(2) as pool:
        results = list(pool.map(lambda _: Workspace(workspace.folder.root).load(), range(2)))
    assert sorted((one.total("accepted"), one.refusals) for one in results) == [(0, []), (6, [])]


def test_what_else_lies_in_the_snapshot_or_the_archive_is_left_alone(workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(publish, "GRACE_SECONDS", -1)
    workspace.load(file_of(tmp_path, "101"))
    strays = [file_of(workspace.folder.root / name, "9") for name in ("snapshot/old.parquet", "archive/2024")]
    workspace.load(file_of(tmp_path, "102"))
    assert vehicles(workspace) == ["101", "102"]
    assert all(path.exists() for path in strays)


def test_without_its_warehouse_a_workspace_stops_until_it_is_rebuilt(workspace, tmp_path):
    workspace.load(file_of(tmp_path, "101"))
    workspace.retire("101", "sold")
    workspace.folder.database.unlink()
    for command in (["run"], ["load"], ["reinstate", "101"], ["backup", tmp_path / "backup.zip"]):
        assert "is missing. Run `wheelwatch rebuild`" in wheelwatch(*command, workspace=workspace, status=1).stderr
    workspace.rebuild()
    assert workspace.table("retirements")["note"].to_list() == ["sold"]


@pytest.mark.parametrize(("harm", "remedy"), [("changed", "load"), ("gone", "restore"), ("gone", "withdraw")])
def test_a_lost_file_of_the_archive_is_noticed_and_can_be_mended(harm, remedy, workspace, tmp_path):
    workspace.load(file_of(tmp_path, "101"), file_of(tmp_path, "102"))
    workspace.backup(sound := tmp_path / "sound.zip")
    before, copy = sound.read_bytes(), workspace.folder.archive / "000001" / "source.csv"
    shutil.rmtree(copy.parent) if harm == "gone" else copy.write_text(copy.read_text().replace("1245", "1246"))
    for command in (["rebuild"], ["backup", sound], ["backup", tmp_path / "rest.zip"]):
        assert "damaged in the archive: 101.csv" in wheelwatch(*command, workspace=workspace, status=1).stderr
    assert (sound.read_bytes() == before, (tmp_path / "rest.zip").exists()) == (True, True)
    wheelwatch(remedy, sound if remedy == "restore" else tmp_path / "101.csv", workspace=workspace)
    workspace.backup(sound)
    workspace.rebuild()
    assert vehicles(workspace) == (["102"] if remedy == "withdraw" else ["101", "102"])


def test_a_lost_receipt_is_written_again_with_what_was_accepted(workspace):
    load_rows(workspace, [turning(0, qr_after_mm=26)])
    workspace.accept("depot.csv", 2, "measured twice")
    (workspace.folder.archive / "000001" / "receipt.json").write_text("{")
    workspace.rebuild()
    assert workspace.table("records")["qr_after_mm"].to_list() == [26]


def test_with_the_warehouse_gone_too_a_rebuild_does_without_a_lost_file_only_if_told_to(workspace, tmp_path):
    workspace.load(file_of(tmp_path, "101"), file_of(tmp_path, "102"))
    workspace.folder.database.unlink()
    shutil.rmtree(workspace.folder.archive / "000001")
    (workspace.folder.archive / "000002" / "receipt.json").unlink()
    with pytest.raises(WheelwatchError, match=r"101\.csv"):
        workspace.rebuild()
    assert vehicles(workspace) == ["101", "102"]
    wheelwatch("rebuild", "--confirm", workspace=workspace)
    assert vehicles(workspace) == ["102"]
