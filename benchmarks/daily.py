"""Where the time of `wheelwatch run` goes: the first run, a day's records, and nothing new."""

import json
from datetime import timedelta
from pathlib import Path

import polars as pl

from benchmarks.measure import WHEELWATCH, new_workspace, process, show
from models.simulation import Scenario, simulate


def run(folder: Path) -> None:
    for vehicles in (26, 5000):
        scenario = Scenario(vehicles=vehicles)
        records, workspace = simulate(scenario).records, new_workspace(folder / str(vehicles))
        is_newest = pl.col("date") == pl.col("date").max()
        records.filter(~is_newest).write_csv(folder / "history.csv")
        records.filter(is_newest).write_csv(folder / "day.csv")
        for what, files in (
            ("first run", [folder / "history.csv"]),
            ("a day's records", [folder / "day.csv"]),
            ("nothing new", []),
        ):
            whole = process(
                WHEELWATCH, "run", *files, "--as-of", scenario.end + timedelta(1), "-w", workspace.folder.root
            ).seconds
            last = workspace.table("runs").sort("started_at").row(-1, named=True)
            steps = json.loads(last["step_seconds"])
            methods = (
                workspace.table("fits")
                .filter(pl.col("fitted_at") >= last["started_at"])["method"]
                .value_counts()
                .sort("method")
            )
            parts = ", ".join(f"{step} {time:.1f}" for step, time in steps.items())
            fits = ", ".join(f"{count} {method}" for method, count in methods.rows())
            show(
                f"{vehicles:,} vehicles, {what}",
                f"{whole:.0f} s: {parts}; starting and stopping Prefect and Python "
                f"{whole - sum(steps.values()):.1f} (fits: {fits})",
            )
