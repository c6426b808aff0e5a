"""`wheelwatch load` as a whole process, from ten thousand to ten million records."""

import shutil
import sys
from pathlib import Path
from statistics import mean, median

from benchmarks.measure import WHEELWATCH, Process, new_workspace, process, show, simulated_file
from flows.workspace import create

YARDSTICK = [
    Path(__file__).parents[1] / ".venv-bench" / "bin" / "python",
    "-P",
    Path(__file__).with_name("yardstick.py"),
]
BARE_IMPORT = """
import duckdb, sys
duckdb.connect(sys.argv[2]).execute("create or replace table t as from read_csv(?)", [sys.argv[1]]).close()
"""
REPEATS = 3


def run(folder: Path) -> None:
    million = simulated_file(folder / "million.csv", 1_000_000)
    rounds = [
        (
            _fresh_load(million, folder / "million"),
            process(*YARDSTICK, million),
            process(sys.executable, "-c", BARE_IMPORT, million, folder / "bare.duckdb"),
        )
        for _ in range(REPEATS)
    ]
    ours, yardstick, bare = (median(one.seconds for one in side) for side in zip(*rounds, strict=True))
    show("1 million records", f"{ours:.1f} s, {rounds[0][0].megabytes:,.0f} MB")
    show(
        "against Great Expectations' dozen checks",
        f"{yardstick:.1f} s, {ours / yardstick:.2f} times",
        "1",
        ours <= yardstick,
    )
    show("against DuckDB's bare import", f"{bare:.1f} s, {ours / bare:.1f} times")

    large, small = (_one_day(file, folder) for file in (million, simulated_file(folder / "small.csv", 10_000)))
    show(
        "a day's 100 records into 1 million and into 10,000",
        f"{large:.2f} s against {small:.2f} s, {large / small:.2f} times",
        "2",
        large <= 2 * small,
    )

    inbox = new_workspace(folder / "thousand")
    create(inbox.folder)
    header, *lines = (folder / "small.csv").read_text().splitlines(keepends=True)
    for number in range(1000):
        (inbox.folder.inbox / f"{number:04}.csv").write_text(header + "".join(lines[9 * number : 9 * number + 9]))
    show("1,000 small files in the inbox", f"{process(WHEELWATCH, 'load', '-w', inbox.folder.root).seconds:.0f} s")

    # A machine's speed drifts, so the smaller load is timed again on either side of the larger.
    ten_million = simulated_file(folder / "huge.csv", 10_000_000)
    before, huge, after = (_fresh_load(file, folder / file.stem) for file in (million, ten_million, million))
    times = huge.seconds / mean([before.seconds, after.seconds])
    show("10 million records", f"{huge.seconds:.0f} s, {times:.1f} times 1 million", "12", times <= 12)
    show("their peak memory", f"{huge.megabytes:,.0f} MB", "4,000", huge.megabytes <= 4000)
    show("their warehouse", f"{(folder / 'huge' / 'warehouse.duckdb').stat().st_size / 1e6:,.0f} MB")


def _fresh_load(file: Path, root: Path) -> Process:
    shutil.rmtree(root, ignore_errors=True)
    return process(WHEELWATCH, "load", file, "-w", new_workspace(root).folder.root)


def _one_day(file: Path, folder: Path) -> float:
    """The file's last records come as five days of 100 each."""
    history, days = folder / "history.csv", 5
    with file.open("rb") as source:
        header = source.readline()
        source.seek(-200_000, 2)
        newest = source.read().splitlines(keepends=True)[-100 * days :]
    shutil.copyfile(file, history)
    with history.open("rb+") as kept:
        kept.truncate(file.stat().st_size - sum(map(len, newest)))
    _fresh_load(history, folder / "daily")
    times = []
    for day in range(days):
        (folder / "day.csv").write_bytes(header + b"".join(newest[100 * day : 100 * day + 100]))
        times.append(process(WHEELWATCH, "load", folder / "day.csv", "-w", folder / "daily").seconds)
    return median(times)
