"""Timing, and saying whether a target holds."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any

import polars as pl

from wheelwatch.api.workspace import Workspace

WHEELWATCH = Path(sys.executable).with_name("wheelwatch")
WHEELS = "[fleets.default]\nnew_diameter_mm = 1250\nscrap_diameter_mm = 1150\n"
RECORDS_PER_VEHICLE = 179.5  # in six simulated years


def show(what: str, value: str, target: str | None = None, holds: bool | None = None) -> None:
    verdict = f"  [target {target}: {'holds' if holds else 'MISSED'}]" if target else ""
    print(f"  {what}: {value}{verdict}", flush=True)


def show_ratio(what: str, ours: float, other: float, most: float, unit: str = "s") -> None:
    value = f"{ours:,.2f} against {other:,.2f} {unit}, {ours / other:.2f} times"
    show(what, value, f"{most:.2g}", ours <= most * other)


def seconds(work: Callable[[], Any], repeats: int = 1) -> float:
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return median(times)


@dataclass(frozen=True)
class Process:
    seconds: float
    megabytes: float
    output: str


def process(*command: object, statuses: tuple[int, ...] = (0,)) -> Process:
    """A whole process: its wall time, its peak memory, and what it printed.

    A child's peak starts at its parent's, so the process that measures must itself stay small.
    """
    started = time.perf_counter()
    with subprocess.Popen(
        list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
    ) as child:
        output = child.stdout.read() if child.stdout else ""
        _, status, usage = os.wait4(child.pid, 0)
        child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode not in statuses:
        raise RuntimeError(output)
    return Process(time.perf_counter() - started, usage.ru_maxrss / 1024, output)


def new_workspace(root: Path, records: pl.DataFrame | None = None, settings: str = WHEELS) -> Workspace:
    root.mkdir(parents=True)
    (root / "wheelwatch.toml").write_text(settings)
    workspace = Workspace(root)
    if records is not None:
        records.write_csv(root / "records.csv")
        workspace.load(root / "records.csv")
    return workspace


def simulated_file(path: Path, records: int) -> Path:
    """About so many records, one in two thousand with a planted fault."""
    process(
        WHEELWATCH,
        "simulate",
        "--vehicles",
        round(records / RECORDS_PER_VEHICLE),
        "--faults",
        records // 2000,
        "-o",
        path,
    )
    return path
