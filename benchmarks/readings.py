"""Modelling a million wayside readings, beside loading them; and one more day's, beside a full run."""

import sys
import time
from datetime import date, timedelta
from pathlib import Path

import polars as pl

from benchmarks.measure import WHEELWATCH, process, show
from models.condition.incremental import LEARNS_EVERY_DAYS

READINGS_PER_VEHICLE, YEARS = 200, 3


def run(folder: Path) -> None:
    spent = {}
    for readings in (100_000, 1_000_000):
        file, root = folder / f"{readings}.csv", folder / str(readings)
        vehicles = readings // READINGS_PER_VEHICLE
        process(WHEELWATCH, "simulate", "--kind", "wayside", "--vehicles", vehicles, "--years", YEARS, "-o", file)
        load, model = process(WHEELWATCH, "load", file, "-w", root), process(sys.executable, "-m", __name__, root)
        spent[readings] = float(model.output.split()[-1])
    show(
        "a million readings",
        f"modelled in {spent[readings]:.1f} s, loaded in {load.seconds:.1f} s",
        "no longer",
        spent[readings] <= load.seconds,
    )
    show("peak memory", f"{model.megabytes:,.0f} MB", "2 GB", model.megabytes <= 2048)
    growth = spent[1_000_000] / spent[100_000]
    show("ten times the readings", f"{growth:.1f} times as long", "at most 12", growth <= 12)

    # The day after the fleet last learnt its wear. One day in fourteen, it learns again and every wheel is redone.
    records = pl.read_csv(file, try_parse_dates=True)
    number = pl.col("date").cast(pl.Int32)
    today = records.select(((number.max() - 1) // LEARNS_EVERY_DAYS * LEARNS_EVERY_DAYS + 1).cast(pl.Date)).item()
    process(sys.executable, "-m", __name__, root, today - timedelta(1))
    share = float(process(sys.executable, "-m", __name__, root, today).output.split()[-1]) / spent[readings]
    wheels = records.filter(date=today).height
    show(f"a day's {wheels:,} readings on {vehicles:,} vehicles", f"{share:.2f} of a full run", "a fifth", share <= 0.2)


def _seconds_to_model(root: str, as_of: str = str(date.max)) -> float:
    """Reading the warehouse and storing the tables included."""
    import models.condition.fleet
    import models.forecasting.fitting  # noqa: F401  (the step would import these on the clock)
    from flows import fitting
    from warehouse.folder import Folder

    workspace, started = Folder.at(root), time.perf_counter()
    stamp, jobs = fitting.fit_jobs(workspace, date.fromisoformat(as_of))
    fitting.store_fits(workspace, [job.run() for job in jobs if isinstance(job, fitting.ConditionJob)], [], stamp)
    return time.perf_counter() - started


if __name__ == "__main__":
    print(_seconds_to_model(*sys.argv[1:]))
