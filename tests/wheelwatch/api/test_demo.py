"""What the demo opens on. test_installed.py runs it whole."""

import pytest

from tests.support.alerting import alert_and_send
from wheelwatch import Workspace
from wheelwatch.api.demo import SCENARIO, prepare_demo
from wheelwatch.presentation.overview import fleet_names, living_first, overview


@pytest.mark.slow
def test_the_demo_opens_on_a_living_simulated_fleet_with_a_missed_target_and_a_flange_near_its_limit(tmp_path):
    workspace = Workspace(tmp_path)
    workspace.load(*prepare_demo(workspace.folder), as_of=SCENARIO.end)
    alert_and_send(workspace, SCENARIO.end)
    snapshot, settings = workspace.snapshot(), workspace.settings
    first, *others = living_first(fleet_names(snapshot), settings)
    view = overview(snapshot, first, settings)
    assert (view.fleet["simulated"], view.is_stale, view.targets["met"].to_list()) == (True, False, [False, True])
    assert view.alerts.filter(rule="limit_due")["message"].str.contains("flange thickness").any()
    assert "malmbanan" in others
    assert "stale_feed" not in workspace.table("alerts")["rule"]
