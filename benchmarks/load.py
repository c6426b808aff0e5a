"""`wheelwatch load` as a whole process, from ten thousand to ten million records."""

import shutil
import sys
import time
from collections.abc import Sequence
from pathlib import Path
from statistics import mean, median

from benchmarks.measure import WHEELS, WHEELWATCH, Process, new_workspace, process, show, show_ratio, simulated_file
from flows.workspace import create
from warehouse.folder import Folder
from warehouse.ingest.inbox import QUIET_SECONDS

YARDSTICK = [
    Path(__file__).parents[1] / ".venv-bench" / "bin" / "python",
    "-P",
    Path(__file__).with_name("yardstick.py"),
]
BARE_IMPORT = """
import duckdb, sys
duckdb.connect(sys.argv[2]).execute("create or replace table t as from read_csv(?)", [sys.argv[1]]).close()
"""
IMPORTS_ONLY = "import duckdb, polars, pandera"
BOOK = '[sources.book]\nfiles = ["book*.csv"]\ncumulative = true\n'
REPEATS, DAYS, WEEKS = 3, 5, 40


def run(folder: Path) -> None:
    million, small = simulated_file(folder / "million.csv", 1_000_000), simulated_file(folder / "small.csv", 10_000)
    _a_million(million, folder)
    _a_day(million, small, folder)
    _small_files(small, folder)
    _a_book(folder)
    _ten_million(million, folder)


def _a_million(million: Path, folder: Path) -> None:
    rounds = [
        (
            _fresh_load(million, folder / "million"),
            process(*YARDSTICK, million),
            process(sys.executable, "-c", BARE_IMPORT, million, folder / "bare.duckdb"),
        )
        for _ in range(REPEATS)
    ]
    ours, yardstick, bare = _medians(rounds)
    show_ratio("1 million records, against Great Expectations' dozen checks", ours, yardstick, most=1)
    show("against DuckDB's bare import", f"{bare:.1f} s, {ours / bare:.1f} times")
    peak = max(one.megabytes for one, _, _ in rounds)
    show("their peak memory", f"{peak:,.0f} MB", "1,600", peak <= 1600)
    place = Folder(folder / "million")
    stored = sum(path.stat().st_size for path in [place.database, *place.snapshot.iterdir()])
    show_ratio("warehouse and snapshot, against the CSV", stored / 1e6, million.stat().st_size / 1e6, 1, "MB")


def _a_day(million: Path, small: Path, folder: Path) -> None:
    large_days, small_days = (_all_but_the_last_days(file, folder / f"daily-{file.stem}") for file in (million, small))
    rounds = [
        (
            process(WHEELWATCH, "check", large, "-w", large.parent, statuses=(0, 1)),
            process(sys.executable, "-c", IMPORTS_ONLY),
            process(WHEELWATCH, "load", large, "-w", large.parent),
            process(WHEELWATCH, "load", little, "-w", little.parent),
        )
        for large, little in zip(large_days, small_days, strict=True)
    ]
    checked, imported, into_large, into_small = _medians(rounds)
    show_ratio("a day's 100 records into 1 million and into 10,000", into_large, into_small, most=1.3)
    show_ratio("`check` of those, against importing DuckDB, polars and pandera", checked, imported, most=1.7)


def _small_files(small: Path, folder: Path) -> None:
    inbox = new_workspace(folder / "thousand").folder
    create(inbox)
    header, *lines = small.read_text().splitlines(keepends=True)
    for number in range(1000):
        (inbox.inbox / f"{number:04}.csv").write_text(header + "".join(lines[9 * number : 9 * number + 9]))
    (folder / "one.csv").write_text(header + "".join(lines[:9000]))
    time.sleep(QUIET_SECONDS)  # or the load would, to see that they have stopped growing
    one = median(_fresh_load(folder / "one.csv", folder / "one").seconds for _ in range(REPEATS))
    many = process(WHEELWATCH, "load", "-w", inbox.root).seconds
    show_ratio("1,000 small files in the inbox, against the same rows in one", many, one, most=3)


def _a_book(folder: Path) -> None:
    """Each week's export has 200 more records, and ten of the old ones mended."""
    header, *lines = simulated_file(folder / "history.csv", 100_000).read_text().splitlines(keepends=True)
    root = new_workspace(folder / "book", settings=WHEELS + BOOK).folder.root
    loads = []
    for week in range(1, WEEKS + 1):
        for at in range(1000 * week, 1000 * week + 10):
            lines[at] = lines[at].replace("OP-", "Shift-")
        (file := folder / f"book{week}.csv").write_text(header + "".join(lines[: len(lines) - 200 * (WEEKS - week)]))
        loads.append(process(WHEELWATCH, "load", file, "-w", root).seconds)
    show_ratio("a cumulative file of 100,000 records: the fortieth, against the first", loads[-1], loads[0], most=1.1)


def _ten_million(million: Path, folder: Path) -> None:
    """A machine's speed drifts, so the smaller load is timed again on either side of the larger."""
    ten_million = simulated_file(folder / "huge.csv", 10_000_000)
    before, huge, after = (_fresh_load(file, folder / file.stem) for file in (million, ten_million, million))
    show_ratio("10 million records, against 1 million", huge.seconds, mean([before.seconds, after.seconds]), most=11)
    show("their peak memory", f"{huge.megabytes:,.0f} MB", "3,000", huge.megabytes <= 3000)


def _medians(rounds: Sequence[Sequence[Process]]) -> list[float]:
    return [median(one.seconds for one in side) for side in zip(*rounds, strict=True)]


def _fresh_load(file: Path, root: Path) -> Process:
    shutil.rmtree(root, ignore_errors=True)
    return process(WHEELWATCH, "load", file, "-w", new_workspace(root).folder.root)


def _all_but_the_last_days(file: Path, root: Path) -> list[Path]:
    """Load the file but for its last records. Returns those, as files of 100 each in the workspace."""
    history = root.with_suffix(".csv")
    with file.open("rb") as source:
        header = source.readline()
        source.seek(-200_000, 2)
        newest = source.read().splitlines(keepends=True)[-100 * DAYS :]
    shutil.copyfile(file, history)
    with history.open("rb+") as kept:
        kept.truncate(file.stat().st_size - sum(map(len, newest)))
    _fresh_load(history, root)
    days = [root / f"day-{day}.csv" for day in range(DAYS)]
    for day, path in enumerate(days):
        path.write_bytes(header + b"".join(newest[100 * day : 100 * day + 100]))
    return days
