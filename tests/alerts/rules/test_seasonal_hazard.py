"""hazard_change on a fleet whose turnings come four times as often in leaf fall."""

from datetime import date

import pytest

from models.monitoring.hazard import watch_hazard
from models.simulation import HazardShift
from tests.support.alerting import alert_and_send
from tests.support.marks import long
from tests.support.readings import open_alerts
from tests.support.records import load_rows
from warehouse.stores.history import fleet_histories
from wheelwatch import Scenario, simulate

FLATS = {"vehicles": 40, "shape": 1.1, "winter_hazard": 0}  # they come at any point of an interval


def fleet_alerts(workspace, scenario):
    load_rows(workspace, simulate(scenario).records)
    alert_and_send(workspace, scenario.end)
    return [alert for alert in open_alerts(workspace, "hazard_change") if alert["bogie"] is None]


@pytest.mark.parametrize("seed", [0, *long(1)])
def test_leaf_fall_raises_nothing_from_its_third_year_on(workspace, seed):
    load_rows(workspace, simulate(Scenario(seed=seed, leaf_fall=4, **FLATS)).records)
    with workspace.warehouse() as db:
        [history] = fleet_histories(db, workspace.settings, date.max)
    alarms = watch_hazard(history, workspace.settings.alerts.by_level()).alarms
    assert [day for _, _, day in alarms if day.year >= 2022 and day.month >= 10] == []


def test_a_rise_in_the_second_autumn_is_a_warning_that_says_it_may_be_seasonal(workspace):
    [alert] = fleet_alerts(workspace, Scenario(years=1.95, shift=HazardShift(date(2021, 10, 10), 3), **FLATS))
    assert alert["severity"] == "warning" and "may be seasonal" in alert["message"]


@pytest.mark.parametrize(
    "changes",
    [
        {"leaf_fall": 4, "years": 4.95, "shift": HazardShift(date(2024, 10, 10))},
        {"leaf_fall": 4, "years": 4.5, "shift": HazardShift(date(2024, 3, 1))},
        {"years": 2.2, "shift": HazardShift(date(2021, 6, 1), 3)},
    ],
    ids=["on top of leaf fall", "in spring", "early in the records, and longer than any season"],
)
def test_a_real_rise_is_critical(workspace, changes):
    [alert] = fleet_alerts(workspace, Scenario(**changes, **FLATS))
    assert alert["severity"] == "critical" and "seasonal" not in alert["message"]
