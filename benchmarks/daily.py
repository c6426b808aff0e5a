"""Where the time of `wheelwatch run` goes: the first run, a day's records, and nothing new."""

import json
import os
import time
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from pathlib import Path
from statistics import median

import polars as pl

from benchmarks.measure import WHEELWATCH, new_workspace, process, show, show_ratio
from flows.runtime.children import child, free_port, wait_until_up
from flows.runtime.prefect_server import QUIET, START_SECONDS
from models.simulation import Scenario, simulate
from warehouse.folder import Folder
from warehouse.snapshot.reader import Snapshot

DAYS, ROWS_A_DAY = 3, 80


@dataclass(frozen=True)
class Run:
    seconds: float
    steps: dict[str, float]


def run(folder: Path) -> None:
    for vehicles in map(
        int, os.environ.get("VEHICLES", "50 1000 5000").split()
    ):  # the first fills the compiler's cache
        print(f" {vehicles:,} vehicles", flush=True)
        scenario, place = Scenario(vehicles=vehicles), new_workspace(folder / str(vehicles)).folder
        (history, start), *days = _files(simulate(scenario).records, min(ROWS_A_DAY, vehicles // 4), folder)
        first = _run("the first run", place, [history], start)
        daily = _middle([_run("a day's records", place, [file], day) for file, day in days])
        quiet = _middle([_run("nothing new", place, [], days[-1][1] + timedelta(1 + later)) for later in range(DAYS)])
        show_ratio(
            "comparing levels, against the rest of a day's run",
            daily.steps["compare"],
            daily.seconds - daily.steps["compare"],
            most=0.1,
        )
        if vehicles == 50:
            bare = median(_bare_server(place) for _ in range(DAYS))
            show_ratio("nothing new, against a bare Prefect server's start", quiet.seconds, bare, most=1.5)
        if vehicles == 1000:
            beyond = (one.seconds - quiet.seconds for one in (daily, first))
            show_ratio("a day's records against the first run, less nothing new", *beyond, most=0.15)


def _files(records: pl.DataFrame, rows: int, folder: Path) -> list[tuple[Path, date]]:
    """The history, and then each day's file, with the day of its run. A file has about so many rows."""
    in_time = records.sort("date", "bogie", maintain_order=True).with_row_index()
    from_the_end = pl.len() - 1 - pl.col("index").max().over("date", "bogie")
    parts = in_time.with_columns(part=(DAYS - from_the_end.cast(pl.Int64) // rows).clip(0)).drop("index")
    files: list[tuple[Path, date]] = []
    for number, part in enumerate(parts.partition_by("part", include_key=False)):
        part.write_csv(file := folder / f"{number}.csv")
        files.append((file, max([part["date"].max(), *(day for _, day in files)]) + timedelta(1)))
    return files


def _run(title: str, place: Folder, files: list[Path], as_of: date) -> Run:
    whole = process(WHEELWATCH, "run", *files, "--as-of", as_of, "-w", place.root).seconds
    snapshot = Snapshot(place)
    last = snapshot.table("runs").sort("started_at").row(-1, named=True)
    steps = json.loads(last["step_seconds"])
    fits = snapshot.table("fits").filter(pl.col("fitted_at") >= last["started_at"])
    parts = ", ".join(f"{step} {seconds:.1f}" for step, seconds in steps.items())
    methods = ", ".join(f"{count} {method}" for method, count in fits["method"].value_counts().sort("method").rows())
    rest = f"Prefect and Python {whole - sum(steps.values()):.1f}"
    show(title, f"{last['rows']:,} rows, {whole:.1f} s: {parts}; {rest} (fits: {methods or 'none'})")
    return Run(whole, steps)


def _middle(runs: Sequence[Run]) -> Run:
    return sorted(runs, key=lambda one: one.seconds)[len(runs) // 2]


def _bare_server(place: Folder) -> float:
    """Seconds until `prefect server start` answers, with its database made, and no page or background services."""
    port, started = free_port(), time.perf_counter()
    url = f"http://127.0.0.1:{port}/api"
    arguments = ["server", "start", "--host", "127.0.0.1", "--port", str(port), "--no-ui", "--no-services"]
    environment = QUIET | {"PREFECT_HOME": str(place.prefect_home), "PREFECT_API_URL": url}
    with (
        (place.root / "bare.log").open("wb") as log,
        child("prefect", arguments, place.root, log, environment) as server,
    ):
        if not wait_until_up(server, f"{url}/health", START_SECONDS):
            raise RuntimeError("Prefect's server did not start.")
        return time.perf_counter() - started
