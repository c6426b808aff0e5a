"""Records that leave the models and detectors almost nothing to work on."""

from datetime import date

import pytest

from tests.support.alerting import alert_and_send
from tests.support.fitting import fit
from tests.support.records import history, load_rows, turning
from wheelwatch.presentation.report import html_report

pytestmark = pytest.mark.slow
BEFORE, AFTER = "diameter_before_mm", "diameter_after_mm"
# Each with the records and the turnings that it must give.
SPARSE = {
    "one turning": ([turning()], 1, 1),
    "all quarantined": (history(3, **{AFTER: 12}), 0, 0),
    "only installations": (history(3, event="installation", **{BEFORE: None, AFTER: None}), 3, 0),
    "only inspections": (history(3, event="inspection", **{AFTER: None}), 3, 0),
    "no vehicle": (history(5, vehicle=None, bogie_position=None), 5, 5),
    "no bogie or position": (history(5, bogie=None, bogie_position=None), 5, 5),
    "an odometer that stands still": (history(5, odometer_km=0), 5, 5),
    "no metal lost": ([turning(number, **{BEFORE: 1200, AFTER: 1200}) for number in range(9)], 9, 9),
    "all in one month": ([turning(number, date="2020-01", odometer_km=1000 * number) for number in range(5)], 5, 5),
}


@pytest.mark.parametrize("name", SPARSE)
def test_every_step_still_runs(name, new_workspace):
    (rows, records, turnings), workspace, today = SPARSE[name], new_workspace(""), date(2026, 6, 1)
    load_rows(workspace, rows)
    fit(workspace, today)
    alert_and_send(workspace, today)
    assert (workspace.table("records").height, workspace.table("wear").height) == (records, turnings)
    assert workspace.table("models")["state"].to_list() == ["waiting"] * (2 if records else 0)
    assert workspace.table("alerts")["rule"].to_list() == ["stale_feed" if records else "data_quality"]
    assert ("Fleet default" if records else "No records yet") in html_report(workspace)
