"""A small fleet with one planted need of each kind."""

from flows import steps
from tests.support.alerting import alert_and_send
from tests.support.readings import day, readings
from tests.support.records import load_rows

TODAY = day(330)


def flange(vehicle, wheel, days):
    """V1's first axle is out on both sides, the right by more. V2's nears its limit. V3 has one wild reading."""
    planted = {(1, 0): 24.5, (1, 1): 23.5, (2, 2): 25.7, (3, 4): 20 if days == 330 else 31}
    return planted.get((vehicle, wheel), 31) - days / 100


def run_on_planted(workspace):
    """V4 misses the last four rounds, and V5 also has a run-out, for which there is no limit."""
    rows = [row for row in readings(flange) if row["vehicle"] != "V4" or row["date"] < day(240)]
    load_rows(workspace, [row | {"radial_runout_before_mm": 0.2 if row["vehicle"] == "V5" else None} for row in rows])
    return run(workspace, TODAY)


def run(workspace, today):
    alert_and_send(workspace, today)
    steps.publish_snapshot(workspace.folder, steps.RunResult(today), was_given_day=True)
    return workspace
