"""Each kind of fleet, with only its new and scrap diameters set: is the product right on it, and quiet?"""

import os
from collections import Counter
from dataclasses import replace
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import show
from benchmarks.simulated import history_of, loaded, run_steps, seeds, signals_of
from models.monitoring.hazard import watch_hazard
from models.simulation import HazardShift, Scenario, simulate
from models.simulation.running import RETIRED_DAYS
from wheelwatch.api.planning import work_list
from wheelwatch.api.workspace import Workspace

FLEETS = {
    "heavy-haul": Scenario(vehicles=26),
    "metro": Scenario(kind="metro", vehicles=48),
    "tram": Scenario(kind="tram", vehicles=24),
    "regional": Scenario(kind="regional", vehicles=42),
    "freight": Scenario(kind="freight", vehicles=50),
}
SEEDS = seeds(5)
FUTURE_YEARS = 14  # by when every wheel of today is scrap
DUE_WORK = ["scrap_due", "limit_due"]
WEEKS, CAUGHT_WITHIN_DAYS = 6, 365
PLACE = ["vehicle", "bogie_position", "axle"]


def run(folder: Path) -> None:
    for kind in os.environ.get("KINDS", " ".join(FLEETS)).split():
        tally: Counter = Counter()
        alerts, delays = [], []
        for seed in SEEDS:
            scenario = replace(FLEETS[kind], seed=seed)
            alerts.append(_healthy(folder, scenario, tally))
            _deep_cuts(folder, scenario, tally)
            _record_faults(folder, scenario, tally)
            delays.append(_days_to_catch_a_doubled_hazard(folder, scenario))
        print(f" {kind}")
        _report(tally, alerts, delays)


def _healthy(folder: Path, scenario: Scenario, tally: Counter) -> pl.DataFrame:
    """A first run on the records up to today, held against what came after. Returns the alerts to look into."""
    fleet, today = simulate(replace(scenario, years=scenario.years + FUTURE_YEARS)), scenario.end
    records = fleet.records.filter(pl.col("date") <= today)
    vehicles = fleet.bogies["vehicle"].unique().sort() if scenario.profile.retired_share else pl.Series(dtype=pl.String)
    retired = pl.col("vehicle").is_in(vehicles.sample(fraction=scenario.profile.retired_share, seed=0).implode())
    records = records.filter(~(retired.fill_null(False) & (pl.col("date") > today - timedelta(RETIRED_DAYS))))
    workspace = loaded(folder, scenario, records)
    run_steps(workspace, today)
    findings = workspace.table("findings")
    tally.update(
        rows=records.height,
        quarantined=workspace.table("quarantine").height,
        with_finding=findings["source_row"].n_unique(),
    )
    watch = watch_hazard(history_of(workspace, today), workspace.settings.alerts.by_level())
    tally.update(false_hazard=len(watch.alarms), weeks_watched=watch.chart.filter(level="fleet").height)
    future = fleet.happened.filter(pl.col("date") > today, ~retired.fill_null(False))
    _score_forecasts(workspace, future, today, tally)
    alerts = workspace.table("alerts")
    return alerts.filter(~pl.col("rule").is_in(DUE_WORK), state="open").select("rule", "severity", "message")


def _score_forecasts(workspace: Workspace, future: pl.DataFrame, today: date, tally: Counter) -> None:
    forecasts, due = workspace.table("forecasts"), work_list(workspace, WEEKS, as_of=today)
    key = next(
        (key for key in (["wheelset"], ["bogie", "axle"]) if forecasts[key[0]].is_not_null().all()),
        PLACE,
    )
    future = future.with_columns(pl.col("axle").cast(pl.String))
    for what, events in {"next_turning": ["reprofiling", "scrapped"], "scrap": ["scrapped"]}.items():
        came = future.filter(pl.col("event").is_in(events)).group_by(key).agg(pl.min("date"))
        scored = forecasts.drop_nulls(f"{what}_date_p50").join(came, on=key, how="left")
        day, late = pl.col("date").fill_null(date.max), pl.col(f"{what}_date_p95").fill_null(date.max)
        tally[what] += scored.height
        tally[what, "early"] += scored.filter(day < pl.col(f"{what}_date_p05")).height
        tally[what, "late"] += scored.filter(day > late).height
    soon = future.filter(
        pl.col("event").is_in(["reprofiling", "scrapped"]), pl.col("date") <= today + timedelta(weeks=WEEKS)
    )
    listed, came_due = (
        set(due.filter(pl.col("action") != "measure again").select(key).rows()),
        set(soon.select(key).rows()),
    )
    tally.update(lines=len(listed), right=len(listed & came_due), came_due=len(came_due))


def _deep_cuts(folder: Path, scenario: Scenario, tally: Counter) -> None:
    fleet = simulate(replace(scenario, deep_cut_share=0.02))
    workspace = loaded(folder, scenario, fleet.records)
    visits = workspace.snapshot().table("records").filter(event="reprofiling").select("source_row", "bogie_key", "date")
    planted = set(
        visits.join(fleet.planted.select(pl.col("source_row").cast(visits.dtypes[0])), on="source_row")
        .select("bogie_key", "date")
        .rows()
    )
    flagged = {(one.about.bogie_key, one.event_date) for one in signals_of(workspace, "abnormal_cut", scenario.end)}
    tally.update(deep=len(planted), deep_caught=len(planted & flagged), deep_false=len(flagged - planted))
    tally.update(visits=visits.n_unique(["bogie_key", "date"]) - len(planted))


def _record_faults(folder: Path, scenario: Scenario, tally: Counter) -> None:
    fleet = simulate(replace(scenario, faults=20))
    found = loaded(folder, scenario, fleet.records).table("findings").select("source_row", "rule")
    tally.update(
        faults=fleet.planted.height,
        faults_caught=fleet.planted["source_row"].is_in(found["source_row"].implode()).sum(),
    )


def _days_to_catch_a_doubled_hazard(folder: Path, scenario: Scenario) -> float:
    start = scenario.end - timedelta(CAUGHT_WITHIN_DAYS + int(np.random.default_rng(scenario.seed).integers(365)))
    workspace = loaded(folder, scenario, simulate(replace(scenario, shift=HazardShift(start))).records)
    history = history_of(workspace, start + timedelta(CAUGHT_WITHIN_DAYS))
    alarms = watch_hazard(history, workspace.settings.alerts.by_level()).alarms
    return min(((day - start).days for level, _, day in alarms if level == "fleet" and day > start), default=np.inf)


def _report(tally: Counter, alerts: list[pl.DataFrame], delays: list[float]) -> None:
    for what, most in {"quarantined": 0.002, "with_finding": 0.02}.items():
        share = tally[what] / tally["rows"]
        show(f"honest rows {what.replace('_', ' ')}", f"{share:.2%}", f"at most {most:.1%}", share <= most)
    show("planted faults with a finding", f"{tally['faults_caught']} of {tally['faults']}")
    counts, critical = [one.height for one in alerts], pl.concat(alerts).filter(severity="critical").height
    show(
        "open alerts after a first run, due work aside",
        f"{np.mean(counts):.1f} on average, at most {max(counts)}, {critical} critical; "
        f"{dict(Counter(pl.concat(alerts)['rule']))}",
        "at most 5, none critical",
        max(counts) <= 5 and not critical,
    )
    for what in ("next_turning", "scrap"):
        early, late = (tally[what, end] / max(tally[what], 1) for end in ("early", "late"))
        show(
            f"90% intervals of {tally[what]:,} {what.replace('_', ' ')} dates",
            f"{1 - early - late:.1%} cover; {early:.1%} came earlier, {late:.1%} later",
            "86 to 94%",
            0.86 <= 1 - early - late <= 0.94,
        )
    caught, false = tally["deep_caught"] / tally["deep"], 100 * tally["deep_false"] / tally["visits"]
    show(
        f"{tally['deep']} deep cuts",
        f"{caught:.1%} caught, {false:.2f} false per 100 visits",
        "90%, at most 0.5",
        caught >= 0.9 and false <= 0.5,
    )
    years = tally["weeks_watched"] / 52.18
    show(
        "false hazard_change",
        f"{tally['false_hazard']} in {years:.0f} watched fleet-years",
        "at most 1 in 10",
        tally["false_hazard"] <= years / 10,
    )
    show(
        "doubled hazard",
        f"{np.isfinite(delays).mean():.0%} caught in a year; median delay {np.median(delays):.0f} days",
    )
    show(
        f"{WEEKS}-week work list",
        f"{tally['right']} of {tally['lines']} lines right; "
        f"{tally['came_due'] - tally['right']} of {tally['came_due']} due wheelsets missed",
    )
