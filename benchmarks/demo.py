"""`wheelwatch demo` as on a new machine: with nothing compiled, and no Prefect database."""

import subprocess
import time
from collections.abc import Sequence
from pathlib import Path

from benchmarks.measure import WHEELWATCH, show, show_ratio
from benchmarks.release import RELEASE, released_command


def run(folder: Path) -> None:
    (ours, shown), (theirs, shown_then) = (
        _demo(command, folder / name) for name, command in (("now", [WHEELWATCH]), ("then", released_command(folder)))
    )
    show_ratio(f"the whole demo against {RELEASE}", ours, theirs, most=0.5)
    show("until the first KPIs are on screen", f"{shown:.0f} s against {shown_then:.0f} s")


def _demo(command: Sequence[object], folder: Path) -> tuple[float, float]:
    """Seconds to its end, and to its first KPIs."""
    cold = ["env", f"PYTENSOR_FLAGS=base_compiledir={folder / 'cache'}", "PYTHONUNBUFFERED=1"]
    started, arguments = time.perf_counter(), [*cold, *command, "demo", "-w", folder / "demo"]
    with subprocess.Popen(
        list(map(str, arguments)), stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
    ) as demo:
        shown = [time.perf_counter() - started for line in demo.stdout or [] if "Worst bogies" in line]
    if demo.returncode:
        raise RuntimeError(f"The demo in {folder} failed.")
    return time.perf_counter() - started, shown[0]
