"""Where the time of `wheelwatch run` goes: the first run, a day's records, and nothing new."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from benchmarks.measure import WHEELWATCH, new_workspace, process, show, show_ratio
from benchmarks.release import RELEASE, released_command
from models.simulation import Scenario, simulate
from warehouse.folder import Folder
from warehouse.snapshot.reader import Snapshot

FIRST, DAY, QUIET = "first run", "a day's records", "nothing new, a day later"


@dataclass(frozen=True)
class Run:
    steps: dict[str, float]
    fits: pl.DataFrame


def run(folder: Path) -> None:
    commands = {"now": [WHEELWATCH], RELEASE: released_command(folder)}
    for vehicles in (26, 5000):  # the small fleet also fills the compiler's cache, for both
        scenario = Scenario(vehicles=vehicles)
        records, today = simulate(scenario).records, scenario.end + timedelta(1)
        is_newest = pl.col("date") == pl.col("date").max()
        records.filter(~is_newest).write_csv(folder / "history.csv")
        records.filter(is_newest).write_csv(folder / "day.csv")
        places = {name: new_workspace(folder / f"{name}-{vehicles}").folder for name in commands}
        runs = {
            (what, name): _run(f"{vehicles:,} vehicles, {what}, {name}", command, places[name], files, as_of)
            for what, files, as_of in (
                (FIRST, [folder / "history.csv"], today),
                (DAY, [folder / "day.csv"], today),
                (QUIET, [], today + timedelta(1)),
            )
            for name, command in commands.items()
        }
    for what in (FIRST, DAY):
        show_ratio(f"{what}: fit against {RELEASE}", *(runs[what, name].steps["fit"] for name in commands), most=1 / 3)
    for name in commands:
        r_hat, ess = runs[FIRST, name].fits.select(pl.max("r_hat"), pl.min("ess")).row(0)
        show(f"the worst of the first fits, {name}", f"R-hat {r_hat:.3f}, {ess:,.0f} effective draws")
    show_ratio(
        "alerts with nothing new, and a day's", *(runs[what, "now"].steps["alert"] for what in (QUIET, DAY)), most=0.1
    )


def _run(title: str, command: Sequence[object], place: Folder, files: list[Path], as_of: date) -> Run:
    whole = process(*command, "run", *files, "--as-of", as_of, "-w", place.root).seconds
    snapshot = Snapshot(place)  # which, unlike a Workspace, leaves the release's format as it is
    last = snapshot.table("runs").sort("started_at").row(-1, named=True)
    steps = json.loads(last["step_seconds"])
    fits = snapshot.table("fits").filter(pl.col("fitted_at") >= last["started_at"])
    parts = ", ".join(f"{step} {time:.1f}" for step, time in steps.items())
    methods = ", ".join(f"{count} {method}" for method, count in fits["method"].value_counts().sort("method").rows())
    show(title, f"{whole:.0f} s: {parts}; Prefect and Python {whole - sum(steps.values()):.1f} (fits: {methods})")
    return Run(steps, fits)
