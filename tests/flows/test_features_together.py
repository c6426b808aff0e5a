"""Every pair of a kind of fleet, a source, a setting and a command, in a seeded choice of cases.

However the records come, and whatever is done afterwards, they must be what one plain file gives.
"""

import random
import sqlite3
from contextlib import closing
from datetime import timedelta
from itertools import combinations, product

import polars as pl
import pytest
from polars.testing import assert_frame_equal

from flows import fitting, steps
from tests.support.command import wheelwatch
from tests.support.records import add_settings, load_rows, write_rows
from warehouse.ingest import inbox
from wheelwatch import Scenario, simulate

KINDS = ["heavy-haul", "metro", "tram", "regional", "freight", "wayside"]
SIZES = "new_diameter_mm = {new}\nscrap_diameter_mm = {scrap}\n"
SETTINGS = {
    "none": "",
    "patterns": '[fleets.odd]\nvehicles = ["*[13579]"]\n' + SIZES + "[fleets.default]\n" + SIZES,
    "odometer": '[fleets.all]\nvehicles = ["SIM*"]\nodometer = "vehicle"\n' + SIZES + 'limits.regime = "tsi"\n',
    "targets": '[checks]\nmissing_wheels = "off"\n[targets.cut]\nkpi = "cut_mm"\nby = "vehicle"\nmax = 5\n',
}


def overlapping_files(workspace, rows):
    workspace.folder.inbox.mkdir()
    write_rows(workspace.folder.inbox / "1.csv", rows.head(2 * rows.height // 3))
    rows.tail(2 * rows.height // 3).write_parquet(workspace.folder.inbox / "2.parquet")
    return workspace.load()


def book(workspace, rows):
    add_settings(workspace, '[sources.book]\nfiles = ["book*"]\ncumulative = true')
    load_rows(workspace, pl.concat([rows.head(-8), misdated(rows)]), "book1.csv")
    return load_rows(workspace, rows.reverse(), "book2.csv")


def database(workspace, rows):
    add_settings(workspace, '[sources.db]\nurl = "sqlite:///db"\nquery = "select * from t"\nkey = "id"')
    for state in (pl.concat([rows.head(-2), misdated(rows)]), rows):
        with closing(sqlite3.connect(workspace.folder.root / "db")) as connection:
            table = state.with_row_index("id").with_columns(pl.col("date").cast(pl.String))
            connection.executescript(f"drop table if exists t; create table t ({', '.join(table.columns)})")
            connection.executemany(f"insert into t values ({', '.join('?' * table.width)})", table.rows())
            connection.commit()
        result = workspace.load()
    return result


def mileage_apart(workspace, rows):
    load_rows(workspace, rows.drop("odometer_km", strict=False))
    days = pl.date_range(rows["date"].min(), rows["date"].max() + timedelta(31), "1mo", eager=True).to_frame("date")
    readings = days.join(rows.select("vehicle").drop_nulls().unique(), how="cross")
    return load_rows(workspace, readings.with_columns(odometer_km=pl.col("date").cast(pl.Int64) * 200), "mileage.csv")


def misdated(rows):
    return rows.tail(2).with_columns(pl.col("date") - timedelta(45))


def look(workspace, scenario, folder):
    wheelwatch("export", "--all", folder / "tables", workspace=workspace)
    for fleet in workspace.table("fleets")["fleet"]:
        wheelwatch("report", "--fleet", fleet, "-o", folder / "report.html", workspace=workspace)
        wheelwatch("plan", "worklist", "--fleet", fleet, "--as-of", scenario.end, workspace=workspace)


def rebuild(workspace, scenario, folder):
    workspace.folder.database.unlink()
    wheelwatch("rebuild", workspace=workspace)


def restore(workspace, scenario, folder):
    wheelwatch("backup", folder / "backup.zip", workspace=workspace)
    wheelwatch("restore", folder / "backup.zip", workspace=workspace)


def withdraw(workspace, scenario, folder):
    """And give it again, under its own name."""
    newest = workspace.table("files").row(-1, named=True)
    [copy] = workspace.folder.archive.glob(f"{newest['file_id']:06}/source*")
    (again := folder / newest["source_file"]).write_bytes(copy.read_bytes())
    wheelwatch("withdraw", newest["file_id"], workspace=workspace)
    assert workspace.check(again).refusals == []
    wheelwatch("load", again, workspace=workspace)


def retire(workspace, scenario, folder):
    wheelwatch("retire", workspace.table("records")["vehicle"].min(), workspace=workspace)


def replay(workspace, scenario, folder):
    start = workspace.table("records")["date"].max() - timedelta(60)
    wheelwatch("replay", "--from", start, "--every-days", 60, workspace=workspace)


SOURCES = {one.__name__: one for one in (overlapping_files, book, database, mileage_apart)}
COMMANDS = {one.__name__: one for one in (look, rebuild, restore, withdraw, retire, replay)}


def all_pairs(*factors, seed):
    """Cases in which every two values of different factors meet. Each adds as many new pairs as any could."""
    candidates, cases = list(product(*factors)), []
    random.Random(seed).shuffle(candidates)
    pairs = {case: set(combinations(enumerate(case), 2)) for case in candidates}
    unmet = set().union(*pairs.values())
    while unmet:
        cases.append(max(candidates, key=lambda case: len(pairs[case] & unmet)))
        unmet -= pairs[cases[-1]]
    return cases


def run_steps(workspace, as_of):
    stamp, jobs = fitting.fit_jobs(workspace.folder, as_of)
    fitting.store_fits(workspace.folder, [job.run() for job in jobs], [], stamp)
    assert steps.raise_alerts(workspace.folder, as_of, {})[1] == {}
    steps.publish_snapshot(workspace.folder)


CASES = [
    pytest.param(*case, marks=pytest.mark.slow if number < 2 else pytest.mark.long)
    for number, case in enumerate(all_pairs(KINDS, SOURCES, SETTINGS, COMMANDS, seed=1))
]


@pytest.mark.parametrize(("kind", "source", "setting", "command"), CASES)
def test_features_work_together(kind, source, setting, command, new_workspace, tmp_path, monkeypatch):
    monkeypatch.setattr(inbox, "QUIET_SECONDS", 0)
    scenario = Scenario(kind=kind, vehicles=4, years=2, seed=3)
    rows = simulate(scenario).records
    sizes = {"new": scenario.new_diameter_mm, "scrap": scenario.scrap_diameter_mm}
    settings = "models.min_events = 9999\n" + SETTINGS[setting].format(**sizes)  # the sampler has tests of its own
    workspace, plain = new_workspace(settings), new_workspace(settings)

    assert SOURCES[source](workspace, rows).refusals == []
    run_steps(workspace, scenario.end)
    COMMANDS[command](workspace, scenario, tmp_path)
    assert workspace.load().refusals == []
    run_steps(workspace, scenario.end)

    load_rows(plain, rows, "plain.csv")
    found, expected = (one.table("records").drop("^source_.*$") for one in (workspace, plain))
    if source == "mileage_apart":
        assert found.drop_nulls("vehicle")["odometer_derived"].all()
        found, expected = (one.drop("^odometer_.*$") for one in (found, expected))
    assert expected.height > 0.9 * rows.height
    assert_frame_equal(found, expected)
