"""`wheelwatch run` on the real Malmbanan records, with its own Prefect server and a real webhook."""

import json

import polars as pl
import pytest

from tests.support.command import exported, wheelwatch
from tests.support.records import DATA, MALMBANAN, WHEELS_1250
from tests.support.servers import Webhook
from wheelwatch import Workspace

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("whole job")]


@pytest.fixture(scope="module")
def job(tmp_path_factory):
    root, hook = tmp_path_factory.mktemp("job"), Webhook().start()
    (root / "wheelwatch.toml").write_text(f'{WHEELS_1250}[routes.hook]\nurl = "{hook.url}"\n')
    workspace = Workspace(root)
    yield workspace, hook, wheelwatch("run", MALMBANAN, workspace=workspace, own_process=True)
    hook.stop()


def test_wear_agrees_with_all_the_published_figures(job):
    published = pl.read_csv(DATA / "malmbanan_published_wear.csv", schema_overrides={"vehicle": pl.String})
    key = ["vehicle", "bogie_position", "odometer_km"]
    wear = (
        exported("wear", job[0])
        .cast(dict.fromkeys(published.columns[1:], pl.Float64))
        .cast(dict.fromkeys(key[1:], pl.Int64))
    )
    both = published.join(wear, on=key, suffix="_ours")
    assert both.height == 25
    for name in published.columns[3:]:
        assert both[f"{name}_ours"].null_count() == 0
        assert (both[name] - both[f"{name}_ours"]).abs().max() <= (0.002 if "rate" in name else 0.005)


def test_the_impossible_record_is_quarantined_and_touches_no_kpi(job):
    workspace = job[0]
    assert workspace.table("records").height == 40
    assert workspace.table("findings").select("rule", "severity", "source_file", "source_row").rows() == [
        ("impossible_cut", "error", "malmbanan_records.csv", 41)
    ]
    for table in ("wear", "lives", "bogies"):
        assert "169074" not in workspace.table(table)["bogie"]
    assert workspace.table("vehicles").filter(vehicle="111")["cut_mm"].item() == pytest.approx(
        22.79 + 40.11 + 7.78 + 9.45
    )
    assert "888.6" in workspace.table("alerts").filter(rule="data_quality")["message"].item()


def test_the_deep_cut_is_an_alert_and_no_ordinary_cut_is(job):
    cuts = exported("alerts", job[0]).filter(rule="abnormal_cut")
    assert ("195902", "2012-01") in cuts.select("bogie", "event_date").rows()
    assert min(json.loads(evidence)["cut_mm"] for evidence in cuts["evidence"]) >= 20


def test_the_alerts_reach_the_webhook_in_one_message(job):
    workspace, hook, _ = job
    assert len(hook.received) == 1
    assert "Bogie 195902, 2012-01: 40.1 mm cut" in hook.text
    assert "888.6" in hook.text
    assert workspace.table("alerts").filter(rule="abnormal_cut", bogie="195902")["id"].item() in hook.text


def test_the_summary_is_short_and_free_of_prefect_noise(job):
    done = job[2]
    assert "41 rows in, 40 accepted, 1 quarantined" in done.stdout
    assert "wheelwatch status" in done.stdout
    assert len(done.stdout.splitlines()) < 25
    assert all(line.endswith("…") for line in done.stderr.splitlines())  # progress, and nothing else


def test_a_second_run_fits_nothing_and_repeats_nothing(job, prefect_server):
    workspace, hook, _ = job
    before = {name: workspace.table(name) for name in ("records", "findings", "alerts", "files")}
    result = workspace.run(MALMBANAN)
    assert result.ok
    assert result.raised == []
    assert len(hook.received) == 1
    assert all(workspace.table(name).equals(table) for name, table in before.items())
    fits = workspace.table("fits").filter(model="turning_interval")
    assert fits["method"].to_list() == ["full", "unchanged"]
    assert fits["sound"].all()
