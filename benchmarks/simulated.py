"""Simulated fleets, taken through the steps of a run."""

import os
from datetime import date
from pathlib import Path

import polars as pl

from alerts.detect import detect
from alerts.rule import WorkspaceView
from alerts.rules import RULES
from alerts.signal import Signal
from benchmarks.measure import new_workspace
from flows import comparing, fitting, steps
from models.fleet.history import FleetHistory
from models.simulation import Scenario
from warehouse.stores.history import fleet_histories
from wheelwatch.api.workspace import Workspace


def seeds(fleets: int) -> range:
    """The defaults were set on seeds below 1000, but for that of deep cuts. FIRST_SEED and FLEETS choose others."""
    first = int(os.environ.get("FIRST_SEED", 1000))
    return range(first, first + int(os.environ.get("FLEETS", fleets)))


def loaded(folder: Path, scenario: Scenario, records: pl.DataFrame | None, limits: str = "") -> Workspace:
    """With only the new and scrap diameters set, unless `limits` has more."""
    sizes = f"new_diameter_mm = {scenario.new_diameter_mm}\nscrap_diameter_mm = {scenario.scrap_diameter_mm}\n"
    root = folder / f"{scenario.kind}-{len(list(folder.iterdir()))}"
    return new_workspace(root, records, f"[fleets.default]\n{sizes}[fleets.default.limits]\n{limits}\n")


def run_steps(workspace: Workspace, as_of: date, lifetimes: bool = True) -> list[str]:
    """Fit, compare, alert and publish. Returns the ids of the alerts that were opened."""
    stamp, jobs = fitting.fit_jobs(workspace.folder, as_of)
    results = [job.run() for job in jobs if lifetimes or isinstance(job, fitting.ConditionJob)]
    fitting.store_fits(workspace.folder, results, [], stamp)
    comparing.compare_levels(workspace.folder, as_of)
    raised, failed = steps.raise_alerts(workspace.folder, as_of, {}, fitting.histories_in(jobs))
    if failed:
        raise RuntimeError(failed)
    steps.publish_snapshot(workspace.folder)
    return raised


def history_of(workspace: Workspace, as_of: date) -> FleetHistory:
    with workspace.warehouse() as db:
        return fleet_histories(db, workspace.settings, as_of)[0]


def signals_of(workspace: Workspace, rule: str, as_of: date) -> list[Signal]:
    with workspace.warehouse() as db:
        view = WorkspaceView(db, workspace.settings, as_of, {})
        return [signal for signal in detect(view, workspace.settings.alerts, [RULES[rule]]).signals if not signal.weak]
