"""Records that leave the models and detectors almost nothing to work on."""

from datetime import date

import pytest

from flows import steps
from tests.support.alerting import alert_and_send
from tests.support.records import history, load_rows, turning
from wheelwatch.report import html_report

BEFORE, AFTER = "diameter_before_mm", "diameter_after_mm"
SPARSE = {
    "one turning": [turning()],
    "all quarantined": history(3, **{AFTER: 12}),
    "only installations": history(3, event="installation", **{BEFORE: None, AFTER: None}),
    "only inspections": history(3, event="inspection", **{AFTER: None}),
    "no vehicle": history(5, vehicle=None, bogie_position=None),
    "no bogie or position": history(5, bogie=None, bogie_position=None),
    "an odometer that stands still": history(5, odometer_km=0),
    "no metal lost": [turning(number, **{BEFORE: 1200, AFTER: 1200}) for number in range(9)],
    "all in one month": [turning(number, date="2020-01", odometer_km=1000 * number) for number in range(5)],
}


@pytest.mark.parametrize("name", SPARSE)
def test_every_step_still_runs(name, new_workspace):
    workspace, today = new_workspace(""), date(2024, 1, 1)
    load_rows(workspace, SPARSE[name])
    stamp, jobs = steps.fit_jobs(workspace.folder, today)
    steps.store_fits(workspace.folder, [job.run() for job in jobs], [], stamp)
    alert_and_send(workspace, today)
    assert set(workspace.table("models")["state"]) <= {"waiting"}
    assert set(workspace.table("alerts")["rule"]) <= {"stale_feed", "data_quality"}
    assert "Wheel report" in html_report(workspace)
