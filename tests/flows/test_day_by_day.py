"""A run skips what nothing has touched, and ends with the tables of one that skips nothing."""

import shutil
import subprocess
import sys
from datetime import timedelta
from itertools import pairwise

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from alerts import actions
from flows import fitting, steps
from models.condition import incremental
from tests.support.alerting import AS_OF
from tests.support.fitting import FLEET, SCENARIO, model_condition
from tests.support.records import add_settings, load_rows
from wheelwatch import Workspace

OF_THE_RECORDS = ["condition", "wear_rates", "wear_changes", "gauges", "wheelsets", "not_seen"]
OF_THE_RUNS = ["forecasts", "demand", "frailties", "hazard_monitor", "alerts", "actions"]


def run(workspace, day, in_full=False):
    if in_full:  # the posteriors stay, as a new sample would differ by its Monte Carlo error
        with workspace.warehouse() as db:
            db.execute("delete from condition; delete from gauges; delete from actions")
            for stamp in ("fitted_with", "detected_with", "actions_with"):
                db.set_state(stamp, "")
    stamp, jobs = fitting.fit_jobs(workspace.folder, day)
    if jobs:
        fitting.store_fits(workspace.folder, [job.run() for job in jobs], [], stamp)
    assert steps.raise_alerts(workspace.folder, day, {}, [] if in_full else fitting.histories_in(jobs))[1] == {}
    steps.publish_snapshot(workspace.folder)


def assert_same(one, other, tables):
    for table in tables:
        found, expected = (place.table(table).drop("^.*_at$") for place in (one, other))
        assert_frame_equal(found, expected, check_row_order=False)


@pytest.mark.slow
@pytest.mark.xdist_group("sampler")
def test_daily_updates_equal_full_runs(new_workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(incremental, "LARGE_FLEET_RECORDS", 0)
    rows = FLEET.records.drop("^(flange_height|qr|.*runout)_.*$")
    first, second = rows["date"].unique().sort().tail(2)
    thin = rows.filter(date=second).with_columns(flange_thickness_after_mm=pl.lit(21.0))
    vehicle, daily, later = rows["vehicle"].min(), new_workspace(), SCENARIO.end + timedelta(200)
    add_settings(daily, "[models]\nmin_events = 200")  # leaves one model
    load_rows(daily, rows.filter(pl.col("date") < first))
    run(daily, first - timedelta(1))

    days = [
        (first, lambda: load_rows(daily, rows.filter(date=first), "first.csv")),
        (second, lambda: load_rows(daily, thin, "thin.csv")),
        (second, lambda: None),
        (second + timedelta(1), lambda: daily.withdraw("thin.csv")),
        (second + timedelta(2), lambda: daily.retire(vehicle)),
        (second + timedelta(2), lambda: add_settings(daily, "[fleets.default.limits]\nflange_thickness_min_mm = 31")),
        (later, lambda: None),
    ]
    listed = []
    for number, (day, news) in enumerate(days):
        news()
        daily.load()
        full = Workspace(shutil.copytree(daily.folder.root, tmp_path / f"full-{number}"))
        run(daily, day)
        run(full, day, in_full=True)
        assert_same(daily, full, [*OF_THE_RECORDS, *OF_THE_RUNS])
        listed.append(daily.table("actions"))
    assert [before.equals(after) for before, after in pairwise(listed)].count(True) == 1

    fresh = new_workspace(daily.folder.settings_file.read_text())
    load_rows(fresh, rows.filter(pl.col("date") <= first))
    fresh.retire(vehicle)
    model_condition(fresh, later)
    steps.publish_snapshot(fresh.folder)
    assert_same(daily, fresh, OF_THE_RECORDS)


def test_with_nothing_new_the_actions_are_listed_once_a_day(loaded, monkeypatch):
    monkeypatch.setattr(steps, "are_current", lambda *_: True)  # the fixture has no lifetime models
    days, lines = [], actions.wheelset_lines
    monkeypatch.setattr(actions, "wheelset_lines", lambda *given: days.append(given[3]) or lines(*given))
    for day in (AS_OF, AS_OF, AS_OF + timedelta(1)):
        steps.raise_alerts(loaded.folder, day, {})
    assert days == [AS_OF, AS_OF + timedelta(1)]


def test_the_steps_import_no_model_until_one_has_work():
    code = "import sys, flows.steps, flows.fitting; sys.exit('scipy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
