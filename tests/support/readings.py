"""Gauge readings with a planted truth."""

from datetime import date, timedelta

import numpy as np

from tests.support.alerting import alert_and_send
from tests.support.records import load_rows

START = date(2024, 1, 1)
WHEELS = [(position, axle, side) for position in (1, 2) for axle in (1, 2) for side in ("left", "right")]


def day(number):
    return START + timedelta(number)


def readings(
    size=lambda vehicle, wheel, days: 30 - days / 200, vehicles=6, rounds=12, noise=0.15, of="flange_thickness"
):
    """Monthly rounds. `size` gives the true size of a vehicle's wheel, both counted from 0, after so many days."""
    rng = np.random.default_rng(0)
    return [
        {
            "date": day(30 * number),
            "vehicle": f"V{vehicle}",
            "bogie_position": position,
            "axle": axle,
            "side": side,
            "event": "inspection",
            f"{of}_before_mm": round(size(vehicle, wheel, 30 * number) + rng.normal(0, noise), 2),
        }
        for number in range(rounds)
        for vehicle in range(vehicles)
        for wheel, (position, axle, side) in enumerate(WHEELS)
    ]


def run_on(workspace, rows, name="gauge.csv"):
    """Load, model and alert as on the last row's day. Returns the workspace."""
    load_rows(workspace, rows, name)
    alert_and_send(workspace, max(row["date"] for row in rows))
    return workspace


def open_alerts(workspace, rule):
    return workspace.table("alerts").filter(rule=rule, state="open").to_dicts()


def first_wheel(table):
    return table.filter(vehicle="V0", bogie_position=1, axle="1", side="left").row(0, named=True)
