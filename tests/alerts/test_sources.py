"""One depot's weekly export goes wrong while another's still arrives."""

from datetime import timedelta

import numpy as np
import polars as pl
import pytest

from alerts.detect import detect
from alerts.rule import WorkspaceView
from alerts.rules.stale_feed import RULE
from alerts.sources import shrinkage, source_names
from schemas.settings import Settings
from tests.support.readings import WHEELS, day
from tests.support.records import write_rows
from wheelwatch import Workspace

WEEKS, GOOD_WEEKS = 10, 6


def export(depot, week, vehicles=6, **changed):
    sizes = {"flange_thickness_before_mm": 30 - week / 100, "flange_height_before_mm": 28 + week / 100}
    return [
        {"date": day(7 * week), "vehicle": f"{depot}{number}", "event": "inspection"}
        | {"bogie_position": position, "axle": axle, "side": side}
        | sizes
        | changed
        for number in range(vehicles)
        for position, axle, side in WHEELS
    ]


@pytest.fixture(scope="module")
def findings(tmp_path_factory):
    """For each week, what is said of each source."""
    folder, chance = tmp_path_factory.mktemp("sources"), np.random.default_rng(1)
    exports = {}
    for week in range(WEEKS):
        is_good = week < GOOD_WEEKS
        exports |= {
            ("steady", week): export("A", week, chance.integers(4, 9)),
            ("stops", week): export("B", week) if is_good else None,
            ("shrinks", week): export("C", week, 6 if is_good or week == WEEKS - 1 else 1),
            ("empties", week): export("D", week, **({} if is_good else {"flange_height_before_mm": None})),
            ("old_name" if is_good else "new_name", week): export("E", week),
            ("monthly", week): export("F", week) if week % 4 == 0 else None,
        }
    files = [write_rows(folder / f"{name}_{day(7 * week)}.csv", rows) for (name, week), rows in exports.items() if rows]
    workspace = Workspace(folder / "workspace")
    workspace.load(*files)

    def on(week, days_later=1):
        with workspace.warehouse() as db:
            view = WorkspaceView(db, workspace.settings, day(7 * week) + timedelta(days_later), {})
            signals = detect(view, workspace.settings.alerts, [RULE]).signals
        assert view.failed_steps == {}
        return {signal.evidence.get("source", "fleet").removesuffix("_*.csv"): signal.message for signal in signals}

    return on


def test_exports_of_uneven_size_and_rhythm_raise_nothing(findings):
    assert [findings(week) for week in range(GOOD_WEEKS)] == [{}] * GOOD_WEEKS


def test_a_shrunk_file_and_an_emptied_column_are_noticed_at_once(findings):
    found = findings(GOOD_WEEKS)
    assert sorted(found) == ["empties", "shrinks"]
    assert "The newest has 8 rows, where about 48 were usual" in found["shrinks"]
    assert f"flange_height_before_mm since empties_{day(7 * GOOD_WEEKS)}.csv" in found["empties"]


def test_a_fault_that_lasts_stays_and_a_renamed_export_has_not_stopped(findings):
    assert sorted(findings(WEEKS - 2)) == ["empties", "shrinks", "stops"]
    assert sorted(findings(WEEKS - 1)) == ["empties", "stops"]


def test_when_all_stop_together_that_is_one_alert(findings):
    assert sorted(findings(WEEKS - 1, days_later=20)) == ["empties", "fleet", "stops"]


def test_an_uneven_export_may_have_a_quiet_week_but_not_a_quiet_month():
    def first_small(*later):
        rows = [72, 104, 340, 44, 160, 56, 252, *later]
        files = pl.DataFrame({"rows": rows}).with_row_index("source_file").with_columns(last_date=day(0))
        return (change := shrinkage(files)) and change.first

    assert [first_small(8), first_small(8, 8), first_small(30, 30, 30), first_small(*[30] * 4)] == [None, 7, None, 7]


@pytest.mark.parametrize(
    ("files", "sources"),
    [
        ([f"depot{depot}_2025-0{month}.csv" for depot in (1, 2) for month in (1, 2, 3)], "depot1_*.csv depot2_*.csv"),
        ([f"week{week}_2025.csv" for week in range(1, 7)], "week*.csv"),
        (["lathe March 2025.xlsx", "lathe Apr 2025.xlsx"], "lathe *.xlsx"),
        (["shed@1.parquet", "book north.csv", "book old.csv"], "book shed"),
    ],
)
def test_files_are_of_one_source_if_only_dates_and_serials_tell_their_names_apart(files, sources):
    settings = Settings(sources={"book": {"files": ["book*"]}, "shed": {"url": "sqlite://", "query": "select 1"}})
    assert " ".join(sorted(set(source_names(files, settings).values()))) == sources
