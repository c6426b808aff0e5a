"""A year of weekly steps on 50 vehicles, against one full run on the same records."""

import os
from dataclasses import replace
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.kinds import FLEETS
from benchmarks.measure import WHEELWATCH, process, show_ratio
from benchmarks.simulated import loaded, seeds
from models.simulation import simulate


def run(folder: Path) -> None:
    for kind in os.environ.get("KINDS", "heavy-haul metro").split():
        scenario = replace(FLEETS[kind], vehicles=50, seed=seeds(1)[0])
        records = simulate(scenario).records
        root, last = loaded(folder, scenario, None).folder.root, records.select(pl.max("date")).item()
        records.write_csv(file := root / "records.csv")
        full = _cpu_seconds("run", file, "--as-of", last, "--workspace", root)
        replayed = _cpu_seconds("replay", "--from", last - timedelta(weeks=52), "--workspace", root)
        show_ratio(f"{kind}, {records.height:,} records", replayed, full, 10, "CPU seconds")


def _cpu_seconds(*arguments: object) -> float:
    before = os.times()
    process(WHEELWATCH, *arguments)
    after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system
