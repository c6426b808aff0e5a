"""A run with nothing new leaves out the detectors that cannot see more, and ends with the same alerts."""

import shutil
from datetime import timedelta

import pytest
from polars.testing import assert_frame_equal

from alerts import detect
from alerts.lifecycle import act
from flows import steps
from tests.support.fitting import SCENARIO, fit
from tests.support.records import add_settings
from wheelwatch import Workspace

pytestmark = [pytest.mark.slow, pytest.mark.xdist_group("sampler")]


@pytest.fixture
def alerted(fitted, tmp_path):
    workspace = Workspace(shutil.copytree(fitted.folder.root, tmp_path / "alerted"))
    steps.raise_alerts(workspace.folder, SCENARIO.end, {})
    return workspace


def rules_run(workspace, day, monkeypatch):
    ran, real = set(), detect.detect
    with monkeypatch.context() as patch:
        patch.setattr(detect, "detect", lambda *given: ran.update(rule.name for rule in given[2]) or real(*given))
        steps.raise_alerts(workspace.folder, day, {})
    steps.publish_snapshot(workspace.folder)
    return ran


def test_as_the_days_pass_the_alerts_are_those_of_a_full_pass(alerted, tmp_path, monkeypatch):
    thorough, counts = Workspace(shutil.copytree(alerted.folder.root, tmp_path / "thorough")), set()
    for day in (SCENARIO.end + timedelta(days) for days in (0, 1, 100, 500)):
        with thorough.warehouse() as db:
            db.set_state("detected_with", "")
        assert "abnormal_cut" in rules_run(thorough, day, monkeypatch)
        assert "abnormal_cut" not in rules_run(alerted, day, monkeypatch)
        assert_frame_equal(*(place.table("alerts").drop("^.*_at$").sort("id") for place in (alerted, thorough)))
        counts.add(alerted.table("alerts").height)
    assert len(counts) > 1  # time alone did raise some


@pytest.mark.parametrize("news", ["a threshold", "a limit", "a retirement", "a silence that ends"])
def test_any_news_brings_every_detector_back(news, alerted, monkeypatch):
    day = SCENARIO.end + timedelta(10)
    assert "abnormal_cut" not in rules_run(alerted, day, monkeypatch)
    if news == "a threshold":
        file = alerted.folder.settings_file
        file.write_text(f"alerts.cut_min_ratio = 3\n{file.read_text()}")
    elif news == "a limit":
        add_settings(alerted, "[fleets.default.limits]\nregime = 'tsi'")
        fit(alerted)
    elif news == "a retirement":
        alerted.retire(alerted.table("vehicles")["vehicle"][0])
        fit(alerted)
    else:
        with alerted.warehouse() as db:
            act(db, alerted.table("alerts").filter(state="open")["id"][0], "silenced", "test", until=day)
    assert "abnormal_cut" in rules_run(alerted, day, monkeypatch)
