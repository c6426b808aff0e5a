"""Forecasts and alerts from gauge readings, on metro and wayside fleets."""

from collections import Counter
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import show
from benchmarks.simulated import loaded, run_steps, seeds
from models.simulation import Scenario, WearShift, simulate
from wheelwatch.api.analysis import backtest
from wheelwatch.api.workspace import Workspace

FLEETS = (Scenario(kind="metro", vehicles=48, years=3), Scenario(kind="wayside", vehicles=150, years=3))
SEEDS = seeds(10)
FLANGE = pl.col("dimension") == "flange_thickness"
THICKNESS = "flange_thickness_before_mm"
NOTICE_DAYS, RIGHT_WITHIN_DAYS, REPLAYED_DAYS, EVERY_DAYS = 14, 120, 364, 14
CAUGHT_WITHIN_DAYS, INSIDE_MM = 90, 0.3
OF_VEHICLES = ("fast_wear", "measurement_overdue")


def run(folder: Path) -> None:
    for scenario in FLEETS:
        print(f" {scenario.kind}")
        fleets = [replace(scenario, seed=seed) for seed in SEEDS]
        _forecasts(folder, fleets[:3])
        _limits(folder, fleets[:2])
        _changes(folder, fleets)


def _forecasts(folder: Path, fleets: list[Scenario]) -> None:
    scores = pl.concat(backtest(loaded(folder, one, simulate(one).records)).readings for one in fleets)
    weighted = (pl.exclude("dimension", "forecasts", "plain_method") * pl.col("forecasts")).sum() / pl.sum("forecasts")
    for score in scores.group_by("dimension", maintain_order=True).agg(weighted, pl.sum("forecasts")).to_dicts():
        error, last, slope = (score[f"{name}error_mm"] for name in ("", "last_reading_", "fleet_slope_"))
        show(
            f"{score['forecasts']:,} forecasts of {score['dimension']}, {score['days_ahead']:.0f} days ahead",
            f"error {error:.3f} mm, last reading {last:.3f}, fleet's slope {slope:.3f}; "
            f"{score['coverage']:.1%} covered",
            "10% below the last reading, no worse than the slope, 86 to 94%",
            error <= min(0.9 * last, slope) and 0.86 <= score["coverage"] <= 0.94,
        )


def _limits(folder: Path, fleets: list[Scenario]) -> None:
    """Fleets that turn their flanges too late, replayed every two weeks for a year. No one heeds the alerts."""
    tally: Counter = Counter()
    for healthy in fleets:
        # A plan restores flanges long before their limit, unless they wear fast.
        fast = WearShift(healthy.start, 3) if healthy.profile.plan_km else None
        scenario, limit = replace(healthy, wear_shift=fast, flange_margin_mm=-1.5), healthy.profile.flange_mm[1]
        fleet = simulate(scenario)
        workspace = loaded(folder, scenario, fleet.records, f"flange_thickness_min_mm = {limit}")
        truth = fleet.happened.with_columns(wheel=pl.format("bogie {} axle {} {}", "bogie_position", "axle", "side"))
        last_day = scenario.end - timedelta(RIGHT_WITHIN_DAYS)
        days = pl.date_range(last_day - timedelta(REPLAYED_DAYS), last_day, f"{EVERY_DAYS}d", eager=True)
        notices = []
        for day in days:
            run_steps(workspace, day, lifetimes=False)
            alerts = _of_flanges(workspace).filter(pl.col("severity") != "info", state="open")
            wheels = (
                pl.col("evidence").str.json_decode(pl.Struct({"wheels": pl.List(pl.String)})).struct.field("wheels")
            )
            notices.append(alerts.filter(rule="limit_due").select("id", "vehicle", wheel=wheels, day=day))
            at_last_pass = truth.filter(pl.col("date") <= day, event="inspection").filter(
                pl.col("date") == pl.max("date").over("wheel", "vehicle")
            )
            inside = (
                at_last_pass.group_by("vehicle").agg(pl.min(THICKNESS)).filter(pl.col(THICKNESS) >= limit + INSIDE_MM)
            )
            accused = inside.join(alerts.filter(rule="limit_breach"), on="vehicle", how="semi")
            tally.update(inside=inside.height, accused=accused.height)
        _score_notices(pl.concat(notices).explode("wheel", empty_as_null=False), truth, limit, days, tally)
    warned, accused = tally["warned"] / tally["reached"], tally["accused"] / tally["inside"]
    show(f"limit_due {NOTICE_DAYS} days before", f"{warned:.1%} of {tally['reached']} wheels", "90%", warned >= 0.9)
    show(f"alerts followed by a limit in {RIGHT_WITHIN_DAYS} days", f"{tally['right']} of {tally['alerts']}")
    show(f"limit_breach on vehicles inside by {INSIDE_MM} mm", f"{accused:.2%}", "at most 2%", accused <= 0.02)


def _of_flanges(workspace: Workspace) -> pl.DataFrame:
    return workspace.table("alerts").filter(pl.col("evidence").str.contains("flange_thickness"))


def _score_notices(notices: pl.DataFrame, truth: pl.DataFrame, limit: float, days: pl.Series, tally: Counter) -> None:
    key, ahead = ["vehicle", "wheel"], (pl.col("date") - pl.col("day")).dt.total_days()
    reached = truth.filter(pl.col(THICKNESS).is_between(limit - 0.05, limit), event="limit reached").select(
        *key, "date"
    )
    watched = reached.filter(pl.col("date").is_between(days[0] + timedelta(2 * NOTICE_DAYS), days[-1]))
    readings = truth.filter(event="inspection").select(*key, day="date")
    read_twice = (
        watched.join(readings, on=key)
        .filter(ahead.is_between(NOTICE_DAYS, 180))
        .group_by(*key, "date")
        .len()
        .filter(pl.col("len") >= 2)
    )
    warned = read_twice.join(notices, on=key).filter(ahead.is_between(NOTICE_DAYS, 180))
    opened = notices.group_by("id", "vehicle").agg(pl.min("day")).filter(pl.col("day") > days[0])
    right = opened.join(reached, on="vehicle").filter(ahead.is_between(-60, RIGHT_WITHIN_DAYS))
    tally.update(
        reached=read_twice.height,
        warned=warned.n_unique([*key, "date"]),
        alerts=opened.height,
        right=right["id"].n_unique(),
    )


def _changes(folder: Path, fleets: list[Scenario]) -> None:
    tally: Counter = Counter()
    for scenario in fleets:
        start = scenario.end - timedelta(CAUGHT_WITHIN_DAYS + int(np.random.default_rng(scenario.seed).integers(365)))
        for kind, shift in {"rate": WearShift(start), "gauge": WearShift(start, 1, gauge_mm=0.8)}.items():
            workspace = loaded(folder, scenario, simulate(replace(scenario, wear_shift=shift)).records)
            run_steps(workspace, start + timedelta(CAUGHT_WITHIN_DAYS), lifetimes=False)
            evidence = _of_flanges(workspace).filter(rule="wear_change")["evidence"]
            tally[kind] += evidence.str.contains("step_mm").to_list() == [kind == "gauge"]
    caught = tally["rate"] / len(fleets)
    show(
        f"doubled flange wear caught in {CAUGHT_WITHIN_DAYS} days",
        f"{tally['rate']} of {len(fleets)}",
        "90%",
        caught >= 0.9,
    )
    show("a gauge that steps by 0.8 mm, told as such", f"{tally['gauge']} of {len(fleets)}")
    for scenario in fleets[: len(fleets) // 2]:
        workspace = loaded(folder, scenario, simulate(scenario).records)
        days = pl.date_range(scenario.start + timedelta(365), scenario.end, "2mo", eager=True)
        for day in days:
            run_steps(workspace, day, lifetimes=False)
        tally.update(months=2 * len(days), false=workspace.table("alerts").filter(rule="wear_change").height)
        tally.update(workspace.table("alerts").filter(pl.col("rule").is_in(OF_VEHICLES))["rule"])
    years = tally["months"] / 12
    show(
        "false wear_change",
        f"{tally['false']} in {years:.0f} fleet-years",
        "at most 1 in 10",
        tally["false"] <= years / 10,
    )
    vehicle_years = years * fleets[0].vehicles
    fast, overdue = (f"{tally[rule]} in {vehicle_years:,.0f} vehicle-years" for rule in OF_VEHICLES)
    show("false fast_wear", fast, "at most 1 in 100", tally["fast_wear"] <= vehicle_years / 100)
    show("measurement_overdue, where no round was left out", overdue)
